/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The lock on the CPU's own buffers and queues, those of send.c and receive.c.
 *
 * Turning bottom halves off is all that it takes, except on PREEMPT_RT, where another
 * task may then still run on the CPU. The holder may take the lock again: a packet that
 * arrives is answered, and one for a relay is sent while the queue is flushed.
 */
#ifndef _REB_CPU_H
#define _REB_CPU_H

/* Turns bottom halves off too. It comes before a peer's lock. */
void reb_cpu_lock(void);
void reb_cpu_unlock(void);

#endif /* _REB_CPU_H */
