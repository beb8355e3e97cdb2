/* SPDX-License-Identifier: GPL-2.0 */
/*
 * For tests that may run under debug/with_faults.sh.
 */
#ifndef REB_LIB_FAULTS_H
#define REB_LIB_FAULTS_H

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static inline bool faults_injected(void)
{
	return getenv("REB_FAULT_PERCENT");
}

/* Pauses nest, within one source file. */
static inline void pause_faults(bool paused)
{
	static const char *const paths[] = {
		"/sys/kernel/debug/failslab/probability",
		"/sys/kernel/debug/fail_page_alloc/probability",
	};
	const char *percent = paused ? "0" : getenv("REB_FAULT_PERCENT");
	static int fds[2], depth;
	int error = errno;

	if (paused ? depth++ : --depth)
		return;
	for (int i = 0; i < 2 && faults_injected(); i++) {
		if (!fds[i])
			fds[i] = open(paths[i], O_WRONLY | O_CLOEXEC);
		if (write(fds[i], percent, strlen(percent)) < 0)
			abort();
	}
	errno = error;
}

/* The value of a call during which no allocation fails, for what nothing would try again. */
#define SPARED(call)				\
	({					\
		long spared_result;		\
						\
		pause_faults(true);		\
		spared_result = (call);		\
		pause_faults(false);		\
		spared_result;			\
	})

#endif
