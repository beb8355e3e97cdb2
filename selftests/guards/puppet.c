// SPDX-License-Identifier: GPL-2.0
/* As much of the wire protocol as the tests need, written apart from the module's. */

#include <poll.h>
#include <sodium.h>
#include <string.h>
#include <unistd.h>

#include "common/log.h"
#include "puppet.h"

#include "../lib/faults.h"

#define WINDOW_BYTES	(1U << 30)
#define GIVE_UP_MS	60000

int socket_to_victim(void)
{
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	union address victim;

	address_from_host(&victim, "127.0.0.1", VICTIM_UDP_PORT);
	if (fd < 0 || connect(fd, &victim.sa, address_len(&victim)))
		die("UDP: %m");
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ 4 << 20 }, sizeof(int));
	return fd;
}

struct puppet *puppet_start(unsigned int n)
{
	struct puppet *puppet = calloc(1, sizeof(*puppet));
	uint64_t end_ms = now_ms() + GIVE_UP_MS;
	socklen_t len = sizeof(union address);
	union address own;

	if (!puppet || sodium_init() < 0)
		die("cannot start a puppet");
	puppet->node = REB_NODE_SENSOR | n;
	puppet->fd = socket_to_victim();
	randombytes_buf(&puppet->key, sizeof(puppet->key));
	getsockname(puppet->fd, &own.sa, &len);
	victim_add_peer(puppet->node, address_port(&own), &puppet->key);
	while (victim_peer(puppet->node)->routes[0].state != REB_ROUTE_UP) {
		if (now_ms() > end_ms)
			die("the route to a puppet does not come up");
		puppet_serve(puppet, 20);
	}
	return puppet;
}

void packet_begin(struct packet *packet, struct puppet *puppet, unsigned int lane)
{
	packet->header = (struct reb_header){
		.version = REB_WIRE_VERSION,
		.type = puppet->plaintext ? REB_PACKET_AUTHENTICATED : REB_PACKET_ENCRYPTED,
		.source = htobe16(puppet->node),
		.key_id = htobe16(1),
		.number = htobe64((uint64_t)lane << REB_LANE_SHIFT | puppet->numbers[lane]++),
	};
	packet->len = sizeof(packet->header);
}

void packet_add(struct packet *packet, const void *data, size_t len)
{
	memcpy(&packet->bytes[packet->len], data, len);
	packet->len += len;
}

static void add_frame_header(struct packet *packet, uint8_t type, size_t len)
{
	packet_add(packet, &(struct reb_frame){ type, htobe16(len) }, sizeof(struct reb_frame));
}

void packet_add_frame(struct packet *packet, uint8_t type, const void *body, size_t len)
{
	add_frame_header(packet, type, len);
	packet_add(packet, body, len);
}

struct nonce {
	uint32_t zero;
	uint64_t number;
} __packed;

static struct nonce nonce_of(const struct packet *packet)
{
	return (struct nonce){ .number = htole64(be64toh(packet->header.number)) };
}

void packet_seal(struct packet *packet, const struct puppet *puppet)
{
	uint8_t *frames = &packet->bytes[sizeof(packet->header)], tag[crypto_auth_hmacsha256_BYTES];
	struct nonce nonce = nonce_of(packet);

	if (packet->header.type == REB_PACKET_ENCRYPTED)
		crypto_aead_chacha20poly1305_ietf_encrypt_detached(frames, tag, NULL, frames,
								   packet->len - sizeof(packet->header),
								   packet->bytes, sizeof(packet->header),
								   NULL, (uint8_t *)&nonce,
								   puppet->key.receive_cipher);
	else
		crypto_auth_hmacsha256(tag, packet->bytes, packet->len, puppet->key.receive_mac);
	packet_add(packet, tag, REB_TAG_LEN);
}

static bool packet_open(struct packet *packet, const struct puppet *puppet)
{
	uint8_t *frames = &packet->bytes[sizeof(packet->header)], tag[crypto_auth_hmacsha256_BYTES];
	struct nonce nonce = nonce_of(packet);

	packet->len -= REB_TAG_LEN;
	if (packet->header.type == REB_PACKET_ENCRYPTED)
		return !crypto_aead_chacha20poly1305_ietf_decrypt_detached(frames, NULL, frames,
									   packet->len - sizeof(packet->header),
									   &packet->bytes[packet->len],
									   packet->bytes, sizeof(packet->header),
									   (uint8_t *)&nonce,
									   puppet->key.send_cipher);
	crypto_auth_hmacsha256(tag, packet->bytes, packet->len, puppet->key.send_mac);
	return memcmp(tag, &packet->bytes[packet->len], REB_TAG_LEN) == 0;
}

void packet_send(const struct packet *packet, int fd)
{
	if (SPARED(send(fd, packet->bytes, packet->len, 0)) < 0)
		die("send: %m");
}

void puppet_send(struct puppet *puppet, const struct packet *packet)
{
	if (!puppet->floods)
		packet_send(packet, puppet->fd);
	else if (send(puppet->fd, packet->bytes, packet->len, 0) < 0)
		die("send: %m");
}

void packet_of_block(struct packet *packet, struct puppet *puppet, struct reb_block_frame block,
		     const void *data, size_t len)
{
	packet_begin(packet, puppet, REB_LANE_ROUTE);
	add_frame_header(packet, REB_FRAME_BLOCK, sizeof(block) + len);
	packet_add(packet, &block, sizeof(block));
	packet_add(packet, data, len);
	packet_seal(packet, puppet);
}

void packet_of_message(struct packet *packet, struct puppet *puppet, uint32_t channel,
		       uint64_t offset, const char *text)
{
	size_t len = REB_MESSAGE_HEADER_LEN + strlen(text);
	struct reb_block_frame block = {
		htobe32(puppet->channels[channel].id), htobe64(offset), htobe16(len), 1, 0,
	};
	struct {
		__be32 len;
		char text[REB_PACKET_MIN];
	} message = { .len = htobe32(strlen(text)) };

	memcpy(message.text, text, len - REB_MESSAGE_HEADER_LEN);
	packet_of_block(packet, puppet, block, &message, len);
}

void packet_of_relay_frame(struct packet *packet, struct puppet *puppet, uint8_t type,
			   uint16_t node, const struct packet *inner)
{
	struct reb_relay_frame frame = { .node = htobe16(node) };

	packet_begin(packet, puppet, REB_LANE_RELAY);
	add_frame_header(packet, type, sizeof(frame) + inner->len);
	packet_add(packet, &frame, sizeof(frame));
	packet_add(packet, inner->bytes, inner->len);
	packet_seal(packet, puppet);
}

static void send_on_lane(struct puppet *puppet, unsigned int lane, uint8_t type, const void *body,
			 size_t len)
{
	struct packet packet;

	packet_begin(&packet, puppet, lane);
	packet_add_frame(&packet, type, body, len);
	packet_seal(&packet, puppet);
	puppet_send(puppet, &packet);
}

void puppet_send_frame(struct puppet *puppet, uint8_t type, const void *body, size_t len)
{
	send_on_lane(puppet, REB_LANE_ROUTE, type, body, len);
}

void puppet_send_open(struct puppet *puppet, uint32_t id)
{
	struct reb_open_frame open = {
		htobe32(id), htobe16(id), htobe16(VICTIM_PORT), htobe32(WINDOW_BYTES), 0,
	};

	puppet_send_frame(puppet, REB_FRAME_OPEN, &open, sizeof(open));
}

void puppet_send_state(struct puppet *puppet, uint32_t id)
{
	struct reb_state_frame state = {
		.receiver = htobe32(puppet->channels[id].id), .sender = htobe32(id),
		.serial = htobe32(1), .limit = htobe64(WINDOW_BYTES),
	};

	puppet_send_frame(puppet, REB_FRAME_STATE, &state, sizeof(state));
}

void puppet_send_message(struct puppet *puppet, uint32_t id, uint64_t offset, const char *text)
{
	struct packet packet;

	packet_of_message(&packet, puppet, id, offset, text);
	puppet_send(puppet, &packet);
}

void puppet_send_ack(struct puppet *puppet, uint64_t largest)
{
	struct {
		struct reb_ack_frame frame;
		__be64 words[4];
	} __packed ack = { .frame = { htobe64(largest), 0, ARRAY_SIZE(ack.words) } };

	for (uint64_t i = 0; i < ARRAY_SIZE(ack.words) && i <= largest / 64; i++) {
		uint64_t first = (largest / 64 - i) * 64, bits = 0;

		for (uint64_t number = first; number < first + 64 && number <= largest; number++)
			if (puppet->acks == ACK_GAPS_TOO ||
			    puppet->seen[number % PUPPET_ACK_PACKETS] == number + 1)
				bits |= 1ULL << number % 64;
		ack.words[i] = htobe64(bits);
	}
	send_on_lane(puppet, REB_LANE_REPLY, REB_FRAME_ACK, &ack, sizeof(ack));
}

static void take_frame(struct puppet *puppet, uint8_t type, const void *body, size_t len)
{
	const struct reb_state_frame *state = body;
	const struct reb_reset_frame *reset = body;
	const struct reb_relay_frame *relay = body;
	uint32_t id = be32toh(state->receiver) % PUPPET_CHANNELS;

	if (type == REB_FRAME_STATE) {
		puppet->channels[id].id = be32toh(state->sender);
		puppet->channels[id].limit = be64toh(state->limit);
	} else if (type == REB_FRAME_RESET) {
		puppet->channels[id].reset = true;
		puppet->channels[id].reason = reset->reason;
	} else if (type == REB_FRAME_BLOCK) {
		puppet->block_bytes += len - sizeof(struct reb_block_frame);
	} else if (type == REB_FRAME_FORWARDED) {
		puppet->forwarded_bytes[be16toh(relay->node) % ARRAY_SIZE(puppet->forwarded_bytes)] +=
			len - sizeof(*relay);
	}
}

/* Returns whether the packet is to be acknowledged. */
static bool take_packet(struct puppet *puppet, struct packet *packet)
{
	uint64_t number = be64toh(packet->header.number);

	if (packet->len < REB_PACKET_OVERHEAD || !packet_open(packet, puppet))
		die("the victim has sent a packet that is not authentic");
	puppet->packets++;
	for (size_t at = sizeof(packet->header); at < packet->len;) {
		const struct reb_frame *frame = (const struct reb_frame *)&packet->bytes[at];

		take_frame(puppet, frame->type, frame + 1, be16toh(frame->len));
		at += sizeof(*frame) + be16toh(frame->len);
	}
	if (number >> REB_LANE_SHIFT != REB_LANE_ROUTE)
		return false;
	puppet->seen[number % PUPPET_ACK_PACKETS] = number + 1;
	if (number > puppet->largest)
		puppet->largest = number;
	return puppet->acks != ACK_NOTHING;
}

void puppet_serve(struct puppet *puppet, int ms)
{
	struct pollfd watch = { .fd = puppet->fd, .events = POLLIN };
	uint64_t end_ms = now_ms() + ms;
	struct packet packet;
	ssize_t len;

	do {
		bool owed = false;

		for (int i = 0; i < 64 || !ms; i++) {
			len = recv(puppet->fd, packet.bytes, sizeof(packet.bytes), MSG_DONTWAIT);
			if (len < 0)
				break;
			packet.len = len;
			owed |= take_packet(puppet, &packet);
		}
		if (owed)
			puppet_send_ack(puppet, puppet->largest);
		ms = (int)(end_ms - now_ms());
	} while (ms > 0 && poll(&watch, 1, ms) > 0);
}

static int open_and_accept(struct puppet *puppet, uint32_t id, int listener)
{
	struct pollfd watch = { .fd = listener, .events = POLLIN };
	uint64_t end_ms = now_ms() + GIVE_UP_MS;
	int fd;

	puppet_send_open(puppet, id);
	for (int ms = 0; !puppet->channels[id].id; ms = 2) {
		puppet_serve(puppet, ms);
		if (puppet->channels[id].reset)
			return -1;
		if (now_ms() > end_ms)
			die("no answer to the OPEN of channel %u", id);
	}
	puppet_send_state(puppet, id);
	poll(&watch, 1, GIVE_UP_MS);
	fd = accept(listener, NULL, NULL);
	if (fd < 0)
		die("accept: %m");
	return fd;
}

int puppet_connect(struct puppet *puppet, uint32_t id, int listener)
{
	return SPARED(open_and_accept(puppet, id, listener));
}
