// SPDX-License-Identifier: GPL-2.0
/* A local lock that its holder may take again. */

#include <linux/interrupt.h>
#include <linux/local_lock.h>
#include <linux/percpu.h>
#include <linux/sched.h>

#include "compat.h"
#include "cpu.h"

struct cpu_guard {
	local_lock_t lock;
	struct task_struct *holder;
	unsigned int depth;
};

static DEFINE_PER_CPU(struct cpu_guard, guards) = {
	.lock = INIT_LOCAL_LOCK(lock),
};

void reb_cpu_lock(void)
{
	local_bh_disable();
	if (this_cpu_read(guards.holder) != current) {
		local_lock_nested_bh(&guards.lock);
		this_cpu_write(guards.holder, current);
	}
	__this_cpu_inc(guards.depth);
}

void reb_cpu_unlock(void)
{
	if (!__this_cpu_dec_return(guards.depth)) {
		this_cpu_write(guards.holder, NULL);
		local_unlock_nested_bh(&guards.lock);
	}
	local_bh_enable();
}
