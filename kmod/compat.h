/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between kernels. Kbuild makes reb_features.h from compat_probe.c. */
#ifndef _REB_COMPAT_H
#define _REB_COMPAT_H

#include <linux/hrtimer.h>
#include <linux/local_lock.h>

#include "reb_features.h"

/* Before 6.11, local_bh_disable() takes a lock of the CPU even on PREEMPT_RT. */
#ifndef local_lock_nested_bh
#define local_lock_nested_bh(lock)	((void)(lock))
#define local_unlock_nested_bh(lock)	((void)(lock))
#endif

#ifndef REB_HAVE_HRTIMER_SETUP	/* before 6.13 */
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*function)(struct hrtimer *timer),
				 clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock, mode);
	timer->function = function;
}
#endif

#ifdef REB_HAVE_TUNNEL_FLAGS	/* 6.17 */
#define reb_udp_tunnel_xmit_skb(...)	udp_tunnel_xmit_skb(__VA_ARGS__, 0)
#define reb_udp_tunnel6_xmit_skb(...)	udp_tunnel6_xmit_skb(__VA_ARGS__, 0)
#else
#define reb_udp_tunnel_xmit_skb		udp_tunnel_xmit_skb
#define reb_udp_tunnel6_xmit_skb	udp_tunnel6_xmit_skb
#endif

#ifndef REB_HAVE_SOCKADDR_UNSIZED	/* before 6.19 */
#define sockaddr_unsized sockaddr
#endif

#endif /* _REB_COMPAT_H */
