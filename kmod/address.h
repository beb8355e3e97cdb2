/* SPDX-License-Identifier: GPL-2.0 */
/* A UDP address of either family, or none if the family is AF_UNSPEC. */
#ifndef _REB_ADDRESS_H
#define _REB_ADDRESS_H

#include <linux/in.h>
#include <net/ipv6.h>

union reb_address {
	sa_family_t family;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static inline int reb_address_len(const union reb_address *address)
{
	return address->family == AF_INET ? sizeof(address->v4) : sizeof(address->v6);
}

static inline __be16 reb_address_port(const union reb_address *address)
{
	return address->family == AF_INET ? address->v4.sin_port : address->v6.sin6_port;
}

static inline void reb_address_set_port(union reb_address *address, __be16 port)
{
	if (address->family == AF_INET)
		address->v4.sin_port = port;
	else
		address->v6.sin6_port = port;
}

static inline bool reb_address_is_any(const union reb_address *address)
{
	return address->family == AF_INET ? !address->v4.sin_addr.s_addr :
					    ipv6_addr_any(&address->v6.sin6_addr);
}

static inline bool reb_address_equal(const union reb_address *a, const union reb_address *b)
{
	if (a->family != b->family)
		return false;
	if (a->family == AF_INET)
		return a->v4.sin_port == b->v4.sin_port &&
		       a->v4.sin_addr.s_addr == b->v4.sin_addr.s_addr;
	return a->family == AF_UNSPEC ||
	       (a->v6.sin6_port == b->v6.sin6_port && a->v6.sin6_scope_id == b->v6.sin6_scope_id &&
		ipv6_addr_equal(&a->v6.sin6_addr, &b->v6.sin6_addr));
}

/* Whether they have one port, and one of them takes every address of their family. */
static inline bool reb_address_overlap(const union reb_address *a, const union reb_address *b)
{
	return a->family == b->family && reb_address_port(a) == reb_address_port(b) &&
	       (reb_address_is_any(a) || reb_address_is_any(b));
}

#endif /* _REB_ADDRESS_H */
