/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A peer of the victim that a test plays on a UDP socket. It has valid keys, and
 * sends whatever it is told to. A call that fails aborts the test.
 */
#ifndef REB_GUARDS_PUPPET_H
#define REB_GUARDS_PUPPET_H

#include <endian.h>
#include <stdint.h>
#include <linux/types.h>

#include "victim.h"

#include "../../kmod/core/wire.h"

#define PUPPET_CHANNELS		20000
#define PUPPET_ACK_PACKETS	(64 * REB_ACK_WORDS_MAX)

struct packet {
	union {
		struct reb_header header;
		uint8_t bytes[2 * REB_PACKET_MAX];
	};
	size_t len;
};

enum puppet_acks {
	ACK_HONESTLY,
	ACK_NOTHING,
	ACK_GAPS_TOO,	/* all up to the latest packet, lost or not */
};

struct puppet {
	int fd;
	uint16_t node;
	bool plaintext;			/* sends with HMAC alone */
	bool floods;			/* its packets are not spared injected failures */
	enum puppet_acks acks;
	struct reb_key_material key;	/* as the victim has it */
	uint64_t numbers[REB_LANES];

	/* What has come from the victim: */
	uint64_t packets;
	uint64_t block_bytes;
	uint64_t largest;		/* on its route's lane */
	uint64_t seen[PUPPET_ACK_PACKETS];	/* 1 + each recent number of that lane */
	uint64_t forwarded_bytes[8];	/* by the low bits of their source */
	struct {
		uint32_t id;		/* the victim's; 0 until it accepts */
		uint32_t limit;
		bool reset;
		uint8_t reason;
	} channels[PUPPET_CHANNELS];	/* by our id */
};

/* senN, with a session whose route is up. */
struct puppet *puppet_start(unsigned int n);

/* A UDP socket from a new port to the victim. */
int socket_to_victim(void);

/* A packet is built in steps: begin, add frames, seal. The next number of @lane is taken. */
void packet_begin(struct packet *packet, struct puppet *puppet, unsigned int lane);
void packet_add(struct packet *packet, const void *data, size_t len);
void packet_add_frame(struct packet *packet, uint8_t type, const void *body, size_t len);
void packet_seal(struct packet *packet, const struct puppet *puppet);

/* A puppet does not repeat what is lost, so these spare its packets, unless it @floods. */
void packet_send(const struct packet *packet, int fd);
void puppet_send(struct puppet *puppet, const struct packet *packet);

/* Sealed packets: one block of a segment; a message at @offset; @inner in a relay frame. */
void packet_of_block(struct packet *packet, struct puppet *puppet, struct reb_block_frame block,
		     const void *data, size_t len);
void packet_of_message(struct packet *packet, struct puppet *puppet, uint32_t channel,
		       uint64_t offset, const char *text);
void packet_of_relay_frame(struct packet *packet, struct puppet *puppet, uint8_t type,
			   uint16_t node, const struct packet *inner);

/* These send one packet. */
void puppet_send_frame(struct puppet *puppet, uint8_t type, const void *body, size_t len);
void puppet_send_open(struct puppet *puppet, uint32_t id);
void puppet_send_state(struct puppet *puppet, uint32_t id);
void puppet_send_message(struct puppet *puppet, uint32_t id, uint64_t offset, const char *text);
void puppet_send_ack(struct puppet *puppet, uint64_t largest);

/* Takes and acknowledges what comes within @ms; with 0, what is there. */
void puppet_serve(struct puppet *puppet, int ms);

/* Opens channel @id. Returns what accept() gives on @listener, or -1 if it is refused. */
int puppet_connect(struct puppet *puppet, uint32_t id, int listener);

#endif
