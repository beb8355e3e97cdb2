// SPDX-License-Identifier: GPL-2.0
/* Each part compiles only on a kernel that has the feature. See Kbuild. */

#if defined(PROBE_ACCEPT_ARG)
#include <net/sock.h>
const int reb_probe = sizeof(struct proto_accept_arg);

#elif defined(PROBE_HRTIMER_SETUP)
#include <linux/hrtimer.h>
typeof(hrtimer_setup) *reb_probe;

#elif defined(PROBE_TUNNEL_FLAGS)
#include <net/udp_tunnel.h>
typeof(udp_tunnel_xmit_skb(NULL, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, false, false, 0)) *reb_probe;

#elif defined(PROBE_SOCKADDR_UNSIZED)
#include <linux/socket.h>
const int reb_probe = sizeof(struct sockaddr_unsized);
#endif
