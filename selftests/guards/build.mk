# SPDX-License-Identifier: GPL-2.0
#
# The kselftests that play a node's peers themselves.

$(foreach name,outsider_test rogue_test relay_test limit_test,\
	$(eval $(name)_SOURCES := selftests/guards/victim.c selftests/guards/puppet.c)\
	$(eval $(name)_FLAGS := -Iselftests/native/shim)\
	$(eval $(name)_LIBS := -lsodium))

replay_FLAGS := -Iselftests/native/shim
