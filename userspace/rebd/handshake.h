/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The handshake with one peer, with no socket or clock in it. A node may be
 * initiator and responder at once.
 */
#ifndef REBD_HANDSHAKE_H
#define REBD_HANDSHAKE_H

#include "rebd/message.h"

#define HANDSHAKE_NOISE_LEN (NOISE_OVERHEAD + OFFER_LEN)

/* The slowest path that must work has a round trip of 10 s, and it varies. */
#define SLOW_ANSWER_MS	12000

enum initiator_stage {
	INITIATOR_IDLE,
	INITIATOR_INITIATING,	/* waits for the response */
	INITIATOR_CONFIRMING,	/* waits for a packet under the new key */
};

/* What a handshake yields. */
struct session_key {
	struct reb_key_material material;
	struct offer ours;
	struct offer theirs;
};

struct initiator {
	enum initiator_stage stage;
	uint64_t id;
	uint64_t challenge;
	struct offer offer;
	struct noise noise;
	uint8_t first[HANDSHAKE_NOISE_LEN];
	struct sealed_message message;	/* to send, and to repeat */
	uint64_t awaited_ms;		/* for the caller: an answer may come until then */
};

struct responder {
	uint64_t id;		/* 0 unless it waits for a confirmation */
	uint8_t second[HANDSHAKE_NOISE_LEN];
	uint8_t confirmation[NOISE_TAG_LEN];
	struct session_key key;
};

/* Zeroed to start with. */
struct handshake {
	struct initiator initiator;
	struct responder responder;
	uint64_t challenge;	/* what lets an initiation displace the responder's */
	uint64_t finished_id;
	uint64_t paid_until_ms;	/* the peer's account of X25519 work */
};

enum handshake_outcome {
	HANDSHAKE_IGNORED,	/* stale, replayed, or of an unknown type */
	HANDSHAKE_INVALID,	/* it had the right outer MAC, and Noise refused it */
	HANDSHAKE_RESPONDED,	/* the responder has begun anew */
	HANDSHAKE_REPEATED,	/* the same response again */
	HANDSHAKE_CHALLENGED,	/* the responder is taken, and asks for proof of life */
	HANDSHAKE_PROVED,	/* the initiation again, with that proof */
	HANDSHAKE_KEY_OFFERED,	/* install the key, unconfirmed, before replying */
	HANDSHAKE_RECONFIRMED,	/* the same confirmation again */
	HANDSHAKE_KEY_CONFIRMED, /* install the key and use it */
};

/* The caller wipes it. */
struct handshake_result {
	struct sealed_message reply;	/* may be empty */
	struct session_key key;
};

bool handshake_initiate(struct handshake *handshake, struct credentials *credentials,
			const struct offer *offer);

/* Takes an authentic message. @offer is used if the outcome is HANDSHAKE_RESPONDED. */
enum handshake_outcome handshake_receive(struct handshake *handshake,
					 struct credentials *credentials,
					 const struct message *message, const struct offer *offer,
					 struct handshake_result *result);

/*
 * A peer that has the keys must not take all our time. Ask before
 * handshake_receive(), and charge its outcome. Replays cost the peer nothing
 * beyond the one response that they can get.
 */
bool handshake_affords(const struct handshake *handshake, const struct message *message,
		       uint64_t now_ms);
void handshake_charge(struct handshake *handshake, enum handshake_outcome outcome, uint64_t now_ms);

void handshake_end_initiator(struct handshake *handshake);
void handshake_end_responder(struct handshake *handshake);

/* Random, and never zero. */
uint64_t handshake_new_id(void);

#endif
