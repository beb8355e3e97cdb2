// SPDX-License-Identifier: GPL-2.0
/*
 * With no clock, a replayed initiation looks like a real one. So the responder
 * holds one exchange at a time, and gives it up only for an initiation that
 * echoes its current challenge under the outer MAC. A flood of replays then
 * costs it one MAC each way, and costs the real peer one round trip.
 */
#include <sodium.h>
#include <string.h>

#include "rebd/handshake.h"

#define CHALLENGE_LEN		8

/* Transport nonces. The second message is never sent. */
#define NONCE_CONFIRMATION	0
#define NONCE_DATA_KEYS		1

/* 20 Noise messages a second, twice what the shortest rekey interval needs, and 20 at once. */
#define WORK_MS			50
#define CREDIT_MS		1000

uint64_t handshake_new_id(void)
{
	uint64_t id;

	do {
		randombytes_buf(&id, sizeof(id));
	} while (!id);
	return id;
}

void handshake_end_initiator(struct handshake *handshake)
{
	sodium_memzero(&handshake->initiator, sizeof(handshake->initiator));
}

void handshake_end_responder(struct handshake *handshake)
{
	sodium_memzero(&handshake->responder, sizeof(handshake->responder));
}

static void start_noise(struct noise *noise, const struct credentials *credentials, bool initiator,
			uint64_t id)
{
	uint8_t prologue[16] = "REB1", ephemeral[NOISE_KEY_LEN];
	uint8_t *cursor = prologue + 4;

	put_number(&cursor, initiator ? credentials->local : credentials->remote, 2);
	put_number(&cursor, initiator ? credentials->remote : credentials->local, 2);
	put_number(&cursor, id, 8);
	randombytes_buf(ephemeral, sizeof(ephemeral));
	noise_init(noise, &credentials->keys, initiator, ephemeral, prologue, sizeof(prologue));
	sodium_memzero(ephemeral, sizeof(ephemeral));
}

static bool write_offer(struct noise *noise, const struct credentials *credentials,
			uint8_t message[HANDSHAKE_NOISE_LEN], const struct offer *offer)
{
	uint8_t payload[OFFER_LEN];

	offer_encode(payload, offer);
	return noise_write(noise, &credentials->keys, message, payload, sizeof(payload));
}

/* A later release may send a longer offer. */
static bool read_offer(struct noise *noise, const struct credentials *credentials,
		       struct offer *offer, const uint8_t *message, size_t len)
{
	uint8_t payload[MESSAGE_BODY_MAX];

	if (len < HANDSHAKE_NOISE_LEN || len > sizeof(payload) ||
	    !noise_read(noise, &credentials->keys, payload, message, len))
		return false;
	offer_decode(offer, payload);
	return true;
}

/* Takes key stream as Noise's own REKEY does, which any Noise library can do. */
static void derive_data_keys(const uint8_t *transport_key, uint8_t *mac, uint8_t *cipher)
{
	static const uint8_t zeros[2 * REB_KEY_LEN];
	uint8_t stream[sizeof(zeros) + NOISE_TAG_LEN];

	noise_encrypt(transport_key, NONCE_DATA_KEYS, stream, zeros, sizeof(zeros));
	memcpy(mac, stream, REB_KEY_LEN);
	memcpy(cipher, stream + REB_KEY_LEN, REB_KEY_LEN);
	sodium_memzero(stream, sizeof(stream));
}

static void finish_noise(const struct noise *noise, struct reb_key_material *material,
			 uint8_t confirmation[NOISE_TAG_LEN])
{
	uint8_t send[NOISE_KEY_LEN], receive[NOISE_KEY_LEN];

	noise_split(noise, send, receive);
	noise_encrypt(noise->initiator ? send : receive, NONCE_CONFIRMATION, confirmation, "", 0);
	derive_data_keys(send, material->send_mac, material->send_cipher);
	derive_data_keys(receive, material->receive_mac, material->receive_cipher);
	sodium_memzero(send, sizeof(send));
	sodium_memzero(receive, sizeof(receive));
}

static bool seal(struct sealed_message *sealed, struct credentials *credentials, uint8_t type,
		 uint64_t id, const uint8_t *body, size_t len)
{
	struct message message = { .type = type, .id = id, .body = body, .len = len };

	return message_seal(sealed, credentials, &message);
}

static bool seal_initiation(struct initiator *initiator, struct credentials *credentials)
{
	uint8_t body[CHALLENGE_LEN + HANDSHAKE_NOISE_LEN], *cursor = body;

	put_number(&cursor, initiator->challenge, CHALLENGE_LEN);
	memcpy(cursor, initiator->first, sizeof(initiator->first));
	return seal(&initiator->message, credentials, MESSAGE_INITIATION, initiator->id, body,
		    sizeof(body));
}

bool handshake_initiate(struct handshake *handshake, struct credentials *credentials,
			const struct offer *offer)
{
	struct initiator *initiator = &handshake->initiator;

	*initiator = (struct initiator){
		.stage = INITIATOR_INITIATING,
		.id = handshake_new_id(),
		.offer = *offer,
	};
	start_noise(&initiator->noise, credentials, true, initiator->id);
	if (write_offer(&initiator->noise, credentials, initiator->first, offer) &&
	    seal_initiation(initiator, credentials))
		return true;
	handshake_end_initiator(handshake);
	return false;
}

/* Leaves @responder alone unless the initiation is good. */
static bool respond(struct responder *responder, const struct credentials *credentials,
		    const struct message *message, const struct offer *offer)
{
	struct responder next = { .id = message->id, .key.ours = *offer };
	struct noise noise;
	bool ok;

	start_noise(&noise, credentials, false, message->id);
	ok = read_offer(&noise, credentials, &next.key.theirs, message->body + CHALLENGE_LEN,
			message->len - CHALLENGE_LEN) &&
	     write_offer(&noise, credentials, next.second, offer);
	if (ok) {
		finish_noise(&noise, &next.key.material, next.confirmation);
		*responder = next;
	}
	sodium_memzero(&noise, sizeof(noise));
	sodium_memzero(&next, sizeof(next));
	return ok;
}

static enum handshake_outcome challenge(struct handshake *handshake,
					struct credentials *credentials, uint64_t id,
					struct sealed_message *reply)
{
	uint8_t body[CHALLENGE_LEN], *cursor = body;

	if (!handshake->challenge)
		handshake->challenge = handshake_new_id();
	put_number(&cursor, handshake->challenge, CHALLENGE_LEN);
	seal(reply, credentials, MESSAGE_CHALLENGE, id, body, sizeof(body));
	return HANDSHAKE_CHALLENGED;
}

static enum handshake_outcome on_initiation(struct handshake *handshake,
					    struct credentials *credentials,
					    const struct message *message,
					    const struct offer *offer, struct sealed_message *reply)
{
	struct responder *responder = &handshake->responder;
	bool repeated = message->id == responder->id;
	const uint8_t *cursor = message->body;

	if (message->len < CHALLENGE_LEN + HANDSHAKE_NOISE_LEN)
		return HANDSHAKE_INVALID;
	if (message->id == handshake->finished_id)
		return HANDSHAKE_IGNORED;
	if (!repeated) {
		uint64_t echo = take_number(&cursor, CHALLENGE_LEN);
		bool alive = echo && echo == handshake->challenge;

		if (responder->id && !alive)
			return challenge(handshake, credentials, message->id, reply);
		if (alive)
			handshake->challenge = 0;
		if (!respond(responder, credentials, message, offer))
			return HANDSHAKE_INVALID;
	}
	seal(reply, credentials, MESSAGE_RESPONSE, message->id, responder->second,
	     sizeof(responder->second));
	return repeated ? HANDSHAKE_REPEATED : HANDSHAKE_RESPONDED;
}

static enum handshake_outcome on_challenge(struct initiator *initiator,
					   struct credentials *credentials,
					   const struct message *message,
					   struct sealed_message *reply)
{
	const uint8_t *cursor = message->body;
	uint64_t value;

	if (initiator->stage != INITIATOR_INITIATING || message->id != initiator->id)
		return HANDSHAKE_IGNORED;
	if (message->len < CHALLENGE_LEN)
		return HANDSHAKE_INVALID;
	value = take_number(&cursor, CHALLENGE_LEN);
	if (value == initiator->challenge)
		return HANDSHAKE_IGNORED;
	initiator->challenge = value;
	seal_initiation(initiator, credentials);
	*reply = initiator->message;
	return HANDSHAKE_PROVED;
}

static enum handshake_outcome on_response(struct initiator *initiator,
					  struct credentials *credentials,
					  const struct message *message,
					  struct handshake_result *result)
{
	uint8_t confirmation[NOISE_TAG_LEN];
	struct noise noise;
	bool ok;

	if (message->id != initiator->id)
		return HANDSHAKE_IGNORED;
	if (message->len < HANDSHAKE_NOISE_LEN)
		return HANDSHAKE_INVALID;
	if (initiator->stage == INITIATOR_CONFIRMING) {
		result->reply = initiator->message;
		return HANDSHAKE_RECONFIRMED;
	}

	noise = initiator->noise;
	ok = read_offer(&noise, credentials, &result->key.theirs, message->body, message->len);
	if (ok)
		finish_noise(&noise, &result->key.material, confirmation);
	sodium_memzero(&noise, sizeof(noise));
	if (!ok)
		return HANDSHAKE_INVALID;

	sodium_memzero(&initiator->noise, sizeof(initiator->noise));
	initiator->stage = INITIATOR_CONFIRMING;
	seal(&initiator->message, credentials, MESSAGE_CONFIRMATION, initiator->id, confirmation,
	     sizeof(confirmation));
	result->key.ours = initiator->offer;
	result->reply = initiator->message;
	return HANDSHAKE_KEY_OFFERED;
}

static enum handshake_outcome on_confirmation(struct handshake *handshake,
					      const struct message *message,
					      struct session_key *key)
{
	struct responder *responder = &handshake->responder;

	if (message->id != responder->id)
		return HANDSHAKE_IGNORED;
	if (message->len < NOISE_TAG_LEN)
		return HANDSHAKE_INVALID;
	/* A replayed initiation gets a new response, which its old confirmation does not fit. */
	if (crypto_verify_16(message->body, responder->confirmation))
		return HANDSHAKE_IGNORED;
	*key = responder->key;
	handshake->finished_id = responder->id;
	handshake_end_responder(handshake);
	return HANDSHAKE_KEY_CONFIRMED;
}

enum handshake_outcome handshake_receive(struct handshake *handshake,
					 struct credentials *credentials,
					 const struct message *message, const struct offer *offer,
					 struct handshake_result *result)
{
	result->reply.len = 0;
	switch (message->type) {
	case MESSAGE_INITIATION:
		return on_initiation(handshake, credentials, message, offer, &result->reply);
	case MESSAGE_CHALLENGE:
		return on_challenge(&handshake->initiator, credentials, message, &result->reply);
	case MESSAGE_RESPONSE:
		return on_response(&handshake->initiator, credentials, message, result);
	case MESSAGE_CONFIRMATION:
		return on_confirmation(handshake, message, &result->key);
	default:
		return HANDSHAKE_IGNORED;
	}
}

bool handshake_affords(const struct handshake *handshake, const struct message *message,
		       uint64_t now_ms)
{
	bool costly = message->type == MESSAGE_RESPONSE ||
		      (message->type == MESSAGE_INITIATION &&
		       message->id != handshake->responder.id);

	return !costly || handshake->paid_until_ms < now_ms + CREDIT_MS;
}

void handshake_charge(struct handshake *handshake, enum handshake_outcome outcome, uint64_t now_ms)
{
	if (outcome != HANDSHAKE_RESPONDED && outcome != HANDSHAKE_INVALID)
		return;
	if (handshake->paid_until_ms < now_ms)
		handshake->paid_until_ms = now_ms;
	if (handshake->paid_until_ms < now_ms + CREDIT_MS)
		handshake->paid_until_ms += WORK_MS;
}
