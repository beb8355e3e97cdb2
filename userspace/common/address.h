/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * IP addresses with ports, and their text: HOST:PORT or [IPv6]:PORT.
 */
#ifndef REB_COMMON_ADDRESS_H
#define REB_COMMON_ADDRESS_H

#include <net/if.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>

#define HOST_SIZE 256

/* AF_UNSPEC stands for none. */
union address {
	struct sockaddr sa;
	struct sockaddr_in in;
	struct sockaddr_in6 in6;
};

struct address_text {
	char text[INET6_ADDRSTRLEN + IF_NAMESIZE + sizeof("[]:65535")];
};

/* These two return NULL, or what is wrong. @host comes without brackets. */
const char *port_parse(const char *text, uint16_t *port);
const char *address_split(const char *text, char host[HOST_SIZE], uint16_t *port);

/* False, leaving AF_UNSPEC, unless @host is a numeric address. Never asks DNS. */
bool address_from_host(union address *address, const char *host, uint16_t port);

socklen_t address_len(const union address *address);
uint16_t address_port(const union address *address);
void address_set_port(union address *address, uint16_t port);

/* 0.0.0.0 or :: */
bool address_is_any(const union address *address);

/* A total order; 0 if address, scope and port are equal. */
int address_compare(const union address *a, const union address *b);

/* Whether they are equal, ports aside. */
bool address_same_ip(const union address *a, const union address *b);

/* "-" for none. */
struct address_text address_format(const union address *address);

/* For use as an argument: the string lasts until the end of the statement. */
#define address_str(address) (address_format(address).text)

#endif
