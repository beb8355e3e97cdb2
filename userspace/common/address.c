// SPDX-License-Identifier: LGPL-2.1
#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#include "common/address.h"
#include "common/units.h"

const char *port_parse(const char *text, uint16_t *port)
{
	uint64_t number;

	if (parse_number(text, 1, UINT16_MAX, &number))
		return "the port must be a number from 1 to 65535";
	*port = number;
	return NULL;
}

const char *address_split(const char *text, char host[HOST_SIZE], uint16_t *port)
{
	const char *end, *colon;

	if (*text == '[') {
		end = strchr(++text, ']');
		if (!end)
			return "the ] is missing";
		if (!memchr(text, ':', end - text))
			return "brackets are for IPv6 addresses";
		colon = end + 1;
	} else {
		end = strchrnul(text, ':');
		colon = end;
		if (*colon && strchr(colon + 1, ':'))
			return "too many colons; write an IPv6 address as [ADDRESS]:PORT";
	}
	if (*colon != ':')
		return "the port is missing; write HOST:PORT";
	if (end == text)
		return "the host is missing; write HOST:PORT";
	if (end - text >= HOST_SIZE)
		return "the host name is too long";
	memcpy(host, text, end - text);
	host[end - text] = '\0';
	return port_parse(colon + 1, port);
}

/* nodes.cfg is read in lower case, and names such as enP1s0 are not. 0 if there is none. */
static unsigned int find_interface(const char *name)
{
	unsigned int index = if_nametoindex(name);
	struct if_nameindex *list = index ? NULL : if_nameindex();

	if (!list)
		return index;
	for (const struct if_nameindex *entry = list; entry->if_index && !index; entry++) {
		if (!strcasecmp(entry->if_name, name))
			index = entry->if_index;
	}
	if_freenameindex(list);
	return index;
}

static bool parse_ipv6(struct sockaddr_in6 *in6, const char *host)
{
	const char *scope = strchrnul(host, '%');
	char plain[INET6_ADDRSTRLEN];
	uint64_t index;

	if ((size_t)(scope - host) >= sizeof(plain))
		return false;
	memcpy(plain, host, scope - host);
	plain[scope - host] = '\0';
	if (inet_pton(AF_INET6, plain, &in6->sin6_addr) != 1)
		return false;
	if (!*scope++)
		return true;
	if (parse_number(scope, 1, INT32_MAX, &index))
		index = find_interface(scope);
	in6->sin6_scope_id = index;
	return index;
}

/* inet_pton(), since getaddrinfo() reads "10.1" and "010.0.0.1" as nobody means them. */
bool address_from_host(union address *address, const char *host, uint16_t port)
{
	struct sockaddr_in6 in6 = { .sin6_family = AF_INET6 };

	memset(address, 0, sizeof(*address));
	if (inet_pton(AF_INET, host, &address->in.sin_addr) == 1) {
		address->sa.sa_family = AF_INET;
	} else if (!parse_ipv6(&in6, host)) {
		return false;
	} else if (IN6_IS_ADDR_V4MAPPED(&in6.sin6_addr)) {
		address->sa.sa_family = AF_INET;
		address->in.sin_addr.s_addr = in6.sin6_addr.s6_addr32[3];
	} else {
		address->in6 = in6;
	}
	address_set_port(address, port);
	return true;
}

socklen_t address_len(const union address *address)
{
	if (address->sa.sa_family == AF_INET)
		return sizeof(address->in);
	return address->sa.sa_family == AF_INET6 ? sizeof(address->in6) : 0;
}

uint16_t address_port(const union address *address)
{
	if (address->sa.sa_family == AF_INET)
		return ntohs(address->in.sin_port);
	return address->sa.sa_family == AF_INET6 ? ntohs(address->in6.sin6_port) : 0;
}

void address_set_port(union address *address, uint16_t port)
{
	if (address->sa.sa_family == AF_INET)
		address->in.sin_port = htons(port);
	else if (address->sa.sa_family == AF_INET6)
		address->in6.sin6_port = htons(port);
}

bool address_is_any(const union address *address)
{
	if (address->sa.sa_family == AF_INET)
		return address->in.sin_addr.s_addr == htonl(INADDR_ANY);
	return address->sa.sa_family == AF_INET6 &&
	       IN6_IS_ADDR_UNSPECIFIED(&address->in6.sin6_addr);
}

int address_compare(const union address *a, const union address *b)
{
	int order = a->sa.sa_family - b->sa.sa_family;

	if (order)
		return order;
	if (a->sa.sa_family == AF_INET)
		order = memcmp(&a->in.sin_addr, &b->in.sin_addr, sizeof(a->in.sin_addr));
	else if (a->sa.sa_family == AF_INET6)
		order = memcmp(&a->in6.sin6_addr, &b->in6.sin6_addr, sizeof(a->in6.sin6_addr)) ?:
			memcmp(&a->in6.sin6_scope_id, &b->in6.sin6_scope_id, sizeof(uint32_t));
	return order ?: address_port(a) - address_port(b);
}

bool address_same_ip(const union address *a, const union address *b)
{
	union address other = *b;

	address_set_port(&other, address_port(a));
	return !address_compare(a, &other);
}

struct address_text address_format(const union address *address)
{
	char host[INET6_ADDRSTRLEN], scope[1 + IF_NAMESIZE] = "";
	struct address_text out = { "-" };
	uint16_t port = address_port(address);

	if (address->sa.sa_family == AF_INET) {
		inet_ntop(AF_INET, &address->in.sin_addr, host, sizeof(host));
		snprintf(out.text, sizeof(out.text), "%s:%u", host, port);
	} else if (address->sa.sa_family == AF_INET6) {
		uint32_t index = address->in6.sin6_scope_id;

		inet_ntop(AF_INET6, &address->in6.sin6_addr, host, sizeof(host));
		if (index) {
			scope[0] = '%';
			if (!if_indextoname(index, scope + 1))
				snprintf(scope + 1, IF_NAMESIZE, "%u", index);
		}
		snprintf(out.text, sizeof(out.text), "[%s%s]:%u", host, scope, port);
	}
	return out;
}
