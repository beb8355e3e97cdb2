/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the kselftests with puppets include.
 */
#ifndef REB_GUARDS_H
#define REB_GUARDS_H

#include <sys/resource.h>

#include "../suites/kselftest_reb.h"
#include "puppet.h"

/* How far kernel_memory() moves for reasons of its own. */
#define MEMORY_NOISE	(384 * 1024)

/* The victim, and a channel from sen1 to it: number 1 there, and @fd here. */
#define PUPPET_FIXTURE(name, peer_memory, relay_rate)				\
	FIXTURE(name) { int listener, fd; struct puppet *sen1; };		\
	FIXTURE_SETUP(name)							\
	{									\
		self->listener = victim_start(peer_memory, relay_rate);		\
		self->sen1 = puppet_start(1);					\
		self->fd = MUST(puppet_connect(self->sen1, 1, self->listener));	\
		set_timeout(self->fd, SO_RCVTIMEO, WAIT_MS);			\
		puppet_serve(self->sen1, QUIET_MS);				\
	}									\
	FIXTURE_TEARDOWN(name) {}

/* Runs @action, after which the victim's @counter must have grown by @count. */
#define EXPECT_COUNTED(counter, count, action)					\
	do {									\
		uint64_t wanted = victim_counter(counter) + (count);		\
										\
		action;								\
		ASSERT_SOON(victim_counter(counter) >= wanted);			\
		EXPECT_EQ(wanted, victim_counter(counter));			\
	} while (0)

#define EXPECT_MEMORY_WITHIN(before, bytes)					\
	do {									\
		if (exact_clock())						\
			EXPECT_LE(kernel_memory() - (before), (bytes) + MEMORY_NOISE); \
	} while (0)

static inline void allow_files(rlim_t count)
{
	MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ count, count }));
}

/* Whether a new peer can open a channel and have a message delivered. */
static inline bool another_peer_is_served(int listener)
{
	struct puppet *other = puppet_start(7);
	int fd = puppet_connect(other, 1, listener);

	if (fd < 0)
		return false;
	puppet_send_message(other, 1, 0, "hello");
	set_timeout(fd, SO_RCVTIMEO, WAIT_MS);
	return strcmp(receive_text(fd), "hello") == 0;
}

#endif
