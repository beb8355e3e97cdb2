// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "rebd/attempt.h"
#include "rebd/events.h"
#include "rebd/loop.h"
#include "rebd/recall.h"
#include "rebd/routes.h"
#include "rebd/session.h"

/* A few thousand notifications: every edge of a large overlay may call at once. */
#define RECEIVE_BUFFER	(4 << 20)

/* The module says nothing when it is unloaded. */
#define CHECK_MS	5000

static int dispatch(const struct rebnl_event *event, void *rebd)
{
	struct peer *peer = peer_find(rebd, event->node);

	if (!peer)
		return 0;
	if (event->cmd == REB_CMD_HANDSHAKE && event->has_route)
		session_receive(peer, event);
	else if (event->cmd == REB_CMD_WANT_KEY)
		attempt_want(peer, event->want, event->instance);
	else if (event->cmd == REB_CMD_SESSION_EVENT)
		session_event(peer, event);
	else if (event->cmd == REB_CMD_ROUTE_EVENT && event->has_route)
		routes_event(peer, &event->route);
	if (event->cmd == REB_CMD_SESSION_EVENT && event->event == REB_SESSION_DOWN)
		recall_start(peer);
	return 0;
}

static int resync_peer(const struct rebnl_peer *state, void *rebd)
{
	struct peer *peer = peer_find(rebd, state->id);

	if (!peer)
		return 0;
	if (peer->session.up && !state->session)
		recall_start(peer);
	session_adopt(peer, state);
	return 0;
}

static void on_events(int fd, short what, void *arg)
{
	struct rebd *rebd = arg;

	if (rebnl_read_events(rebd->events, dispatch, rebd) != -ENOBUFS)
		return;

	/* What still waits is older than the dump. */
	while (recv(rebnl_fd(rebd->events), NULL, 0, MSG_DONTWAIT | MSG_TRUNC) >= 0)
		;
	log_limited(&rebd->limits.module, LOG_WARNING,
		    "missed some of the module's events; reading its state again");
	rebnl_dump_peers(rebd->requests, false, resync_peer, rebd);
}

/* What is lost here is repeated: wishes by the module, and handshakes by the peer. */
static void on_attached(int fd, short what, void *arg)
{
	struct rebd *rebd = arg;

	/* A session's end must be known before the handshake for the next one. */
	on_events(fd, what, rebd);
	rebnl_read_events(rebd->attached, dispatch, rebd);
}

static void on_check(int fd, short what, void *arg)
{
	struct rebd *rebd = arg;
	struct rebnl_node node;
	int err = rebnl_get_node(rebd->requests, &node);

	timer_set(rebd->check_timer, CHECK_MS);
	if (err ? err != -ENOENT && err != -EOPNOTSUPP : node.id && node.daemon)
		return;
	log_error("the module was unloaded, or its configuration removed; start rebd again");
	rebd->exit_status = EXIT_FAILURE;
	event_base_loopbreak(rebd->base);
}

static struct rebnl *open_socket(bool for_notifications)
{
	struct rebnl *nl = rebnl_open();
	int size = RECEIVE_BUFFER;

	if (!nl && errno == EAFNOSUPPORT)
		die("the reb module is not loaded; run 'modprobe reb' (on the host, if this is a container), or 'rebconf doctor' if that fails");
	if (!nl)
		die("cannot open a netlink socket: %m");
	if (for_notifications &&
	    setsockopt(rebnl_fd(nl), SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(rebnl_fd(nl), SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	return nl;
}

void events_attach(struct rebd *rebd, const char *control_name)
{
	int err;

	rebd->requests = open_socket(false);
	rebd->attached = open_socket(true);
	rebd->events = open_socket(true);

	mnl_attr_put_strz(rebnl_start(rebd->attached, REB_CMD_ATTACH, false), REB_A_CONTROL,
			  control_name);
	err = rebnl_run(rebd->attached, NULL, NULL);
	if (err == -EBUSY)
		die("another rebd runs in this network namespace; stop it, or give each node a namespace");
	if (err == -EPERM)
		die("needs CAP_NET_ADMIN; run it as root or through its systemd unit");
	if (err)
		die("cannot attach to the module: %s", rebnl_error(rebd->attached));
	if (rebnl_subscribe(rebd->events))
		die("cannot follow the module's events: %s", rebnl_error(rebd->events));

	watch_fd(rebd->base, rebnl_fd(rebd->attached), on_attached, rebd);
	watch_fd(rebd->base, rebnl_fd(rebd->events), on_events, rebd);
	rebd->check_timer = timer_new(rebd->base, on_check, rebd);
	timer_set(rebd->check_timer, CHECK_MS);
}
