// SPDX-License-Identifier: GPL-2.0
/*
 * Each probe has two forms. With PRESENT it compiles only on a kernel that has the
 * feature, and without only on one that lacks it. See compat_probe.sh.
 */

#ifdef PROBE_ACCEPT_ARG
#include <net/sock.h>
#ifdef PRESENT
const int reb_probe = sizeof(struct proto_accept_arg);
#else
struct proto_accept_arg { int unused; };
#endif
#endif

#ifdef PROBE_HRTIMER_SETUP
#include <linux/hrtimer.h>
#ifdef PRESENT
typeof(hrtimer_setup) *reb_probe;
#else
int hrtimer_setup;
#endif
#endif

#ifdef PROBE_TUNNEL_FLAGS
#include <net/udp_tunnel.h>
#ifdef PRESENT
typeof(udp_tunnel_xmit_skb(NULL, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, false, false, 0)) *reb_probe;
#else
typeof(udp_tunnel_xmit_skb(NULL, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, false, false)) *reb_probe;
#endif
#endif

#ifdef PROBE_SOCKADDR_UNSIZED
#include <linux/socket.h>
#ifdef PRESENT
const int reb_probe = sizeof(struct sockaddr_unsized);
#else
struct sockaddr_unsized { int unused; };
#endif
#endif
