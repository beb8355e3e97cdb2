/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * REB, the Resilient Event Bus: the socket interface. See reb(7).
 */
#ifndef _UAPI_LINUX_REB_H
#define _UAPI_LINUX_REB_H

#include <linux/socket.h>
#include <linux/types.h>

/*
 * A module cannot add a family number, so REB borrows that of AF_ASH. The
 * module's "family" parameter picks another, and REB_A_FAMILY tells which.
 */
#define AF_REB			18
#define PF_REB			AF_REB

/* The same whichever family number is in use. */
#define SOL_REB			0x5245

/* engN is N and senN is REB_NODE_SENSOR | N, for N from 1 to 32767. */
#define REB_NODE_ANY		0
#define REB_NODE_SENSOR		0x8000
#define REB_NODE_MAX		0xffff

#define REB_MESSAGE_MAX		(16 * 1024 * 1024)

struct sockaddr_reb {
	__kernel_sa_family_t sreb_family;
	__u16 sreb_port;	/* host byte order; 0 in bind() picks a free port */
	__u32 sreb_node;	/* host byte order */
	__u8  sreb_zero[8];	/* must be zero */
};

/* Options at level SOL_REB. An accepted channel inherits its listener's. */
#define REB_DEADLINE		1	/* __u32, microseconds; also a control message */
#define REB_ENCRYPT		2	/* int, 0 or 1 */
#define REB_USER_TIMEOUT	3	/* __u32, milliseconds; 0 restores the default */
#define REB_INFO		4	/* struct reb_info, read only */

enum reb_state {
	REB_STATE_IDLE,		/* neither connected nor listening */
	REB_STATE_LISTENING,
	REB_STATE_CONNECTING,
	REB_STATE_CONNECTED,
	REB_STATE_CLOSED,	/* was a channel; what arrived can still be read */
};

#define REB_INFO_F_ENCRYPTED	(1 << 0)	/* asked for by either end */
#define REB_INFO_F_RELAYED	(1 << 1)	/* the best route has a relay */

/*
 * New fields go at the end. getsockopt() fills as much as both sides know and
 * returns that length.
 */
struct reb_info {
	__u32 state;			/* enum reb_state */
	__u32 flags;			/* REB_INFO_F_* */
	__u32 rtt_us;			/* of the best route; 0 if none works */
	__u32 routes;			/* routes in use */
	__aligned_u64 messages_sent;	/* taken by send() */
	__aligned_u64 messages_acked;	/* the first so many have reached the peer */
	__aligned_u64 messages_received; /* arrived whole, read or not */
	__aligned_u64 messages_late;	/* sent, and arrived after their deadline */
	__aligned_u64 bytes_sent;
	__aligned_u64 bytes_acked;
	__aligned_u64 bytes_received;
};

#endif /* _UAPI_LINUX_REB_H */
