// SPDX-License-Identifier: GPL-2.0
/* Gives the twin the names that no two modules may share. See Kbuild. */

#include <net/genetlink.h>
#include <net/sock.h>

#include "twin.h"

typeof(genl_register_family) twin_genl_register_family;
typeof(proto_register) twin_proto_register;

int twin_genl_register_family(struct genl_family *family)
{
	strscpy(family->name, TWIN_GENL_NAME, sizeof(family->name));
	return genl_register_family(family);
}

int twin_proto_register(struct proto *proto, int alloc_slab)
{
	strscpy(proto->name, TWIN_PROTO_NAME, sizeof(proto->name));
	return proto_register(proto, alloc_slab);
}
