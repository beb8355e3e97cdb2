/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The wire format, which docs/protocol.md explains. Numbers are big-endian.
 */
#ifndef _REB_CORE_WIRE_H
#define _REB_CORE_WIRE_H

#include <linux/types.h>
#include <asm/byteorder.h>

#define REB_WIRE_VERSION	1

enum reb_packet_type {
	REB_PACKET_HANDSHAKE = 1,	/* the header, then a message for the daemon */
	REB_PACKET_AUTHENTICATED,	/* the header, frames, HMAC-SHA256-128 */
	REB_PACKET_ENCRYPTED,		/* the header, frames under ChaCha20-Poly1305 */
};

#define REB_PACKET_F_RELAYED	0x01	/* valid only inside a FORWARDED frame */
#define REB_PACKET_F_ACK_NOW	0x02
#define REB_PACKET_F_ACK_WIDELY	0x04	/* the way back may be broken: use yours too */

/* A handshake packet has zero in key_id and number. */
struct reb_header {
	u8 version;
	u8 type;
	__be16 source;		/* the sender's node */
	__be16 key_id;		/* chosen by the receiver */
	u8 flags;
	u8 uplink;		/* the sender's */
	__be64 number;		/* the lane in the top byte, then a counter */
} __packed;

#define REB_TAG_LEN		16
#define REB_PACKET_OVERHEAD	((unsigned int)sizeof(struct reb_header) + REB_TAG_LEN)

/* UDP payloads: what every IPv4 host must take, and a jumbo frame under IPv6. */
#define REB_PACKET_MIN		548
#define REB_PACKET_MAX		8952

/*
 * A lane is a sequence of packet numbers with a replay window of its own, so
 * a slow route cannot fall out of a fast one's. Each route has three.
 */
#define REB_LANE_SHIFT		56
#define REB_LANE_ROUTE		0	/* + the sender's route; acknowledged */
#define REB_LANE_REPLY		16	/* + the receiver's route, retraced */
#define REB_LANE_RELAY		32	/* + the sender's route; not acknowledged */
#define REB_LANES		48

static inline unsigned int reb_lane_of(u64 number)
{
	return number >> REB_LANE_SHIFT;
}

static inline u64 reb_number_in_lane(u64 number)
{
	return number & ((1ULL << REB_LANE_SHIFT) - 1);
}

enum reb_frame_type {
	REB_FRAME_PADDING,
	REB_FRAME_ACK,
	REB_FRAME_BLOCK,	/* the last frame of its packet */
	REB_FRAME_OPEN,
	REB_FRAME_STATE,
	REB_FRAME_RESET,
	REB_FRAME_FORWARD,	/* the only frame of its packet, as is the next */
	REB_FRAME_FORWARDED,
	REB_FRAME_CLOCK,
};

/* Unknown types are skipped, and so is what follows the known part of a body. */
struct reb_frame {
	u8 type;
	__be16 len;		/* of the body */
} __packed;

/*
 * Then 1 to REB_ACK_WORDS_MAX __be64 words. Bit b of word w tells of packet
 * (largest / 64 - w) * 64 + b.
 */
struct reb_ack_frame {
	__be64 largest;		/* with its lane */
	__be32 delay_us;	/* since that packet arrived */
	u8 words;
} __packed;

#define REB_ACK_WORDS_MAX	16

/* Then the block: ceil(len / k) bytes, less the padding of the last source block. */
struct reb_block_frame {
	__be32 channel;		/* the receiver's id */
	__be64 offset;		/* of the segment in the channel's stream */
	__be16 len;		/* of the segment */
	u8 k;			/* with REB_BLOCK_F_RETRANSMITTED */
	u8 index;
} __packed;

#define REB_BLOCK_F_RETRANSMITTED 0x80
#define REB_BLOCK_OVERHEAD \
	((unsigned int)(sizeof(struct reb_frame) + sizeof(struct reb_block_frame)))

/* 64 blocks of this fit the smallest packet, through a relay too. */
#define REB_SEGMENT_MAX		28672

/* Segments of one channel between the first and the last unacknowledged. */
#define REB_SEGMENTS_MAX	4096

#define REB_CHANNEL_F_ENCRYPT	0x01	/* send me only encrypted blocks */
#define REB_CHANNEL_F_FINISHED	0x02	/* my stream ends at "end" */
#define REB_CHANNEL_F_STOPPED	0x04	/* I take nothing past "received" */
#define REB_CHANNEL_F_DISCARDED	0x08	/* I closed with messages unread */

struct reb_open_frame {
	__be32 sender;		/* the sender's id for the channel; never 0 */
	__be16 source_port;
	__be16 port;
	__be32 window;		/* the first "limit" */
	u8 flags;
} __packed;

/* All that one end has to tell. The first one accepts an OPEN. */
struct reb_state_frame {
	__be32 receiver;
	__be32 sender;
	__be32 serial;		/* only a later one counts */
	__be64 received;	/* I have the stream up to here */
	__be64 limit;		/* send no byte at or past this offset */
	__be64 end;
	u8 flags;
} __packed;

enum reb_reset_reason {
	REB_RESET_GONE,		/* no such channel */
	REB_RESET_NO_LISTENER,
	REB_RESET_BACKLOG,
	REB_RESET_LIMIT,
	REB_RESET_PROTOCOL,
	REB_RESET_ABORTED,	/* also stands for any unknown reason */
};

/* Either id may be 0, for unknown. */
struct reb_reset_frame {
	__be32 receiver;
	__be32 sender;
	u8 reason;
} __packed;

struct reb_clock_frame {
	__be32 time_us;		/* the time of day, modulo 2^32 */
} __packed;

/* Then a whole packet. FORWARD names its target, and FORWARDED its source. */
struct reb_relay_frame {
	__be16 node;
	u8 uplink;		/* FORWARD: the target's; FORWARDED: 0 */
} __packed;

#define REB_RELAY_OVERHEAD \
	(REB_PACKET_OVERHEAD + (unsigned int)(sizeof(struct reb_frame) + \
					      sizeof(struct reb_relay_frame)))

/* A channel's stream is its messages, each after its length as a __be32. */
#define REB_MESSAGE_HEADER_LEN	4

#endif /* _REB_CORE_WIRE_H */
