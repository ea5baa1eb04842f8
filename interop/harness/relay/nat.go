//go:build linux

package main

import (
	"log"
	"net/netip"
	"sync"
	"time"
)

const longHeader = 0x80

// A nat gives each client an address of its own towards the server, for each port that it dials.
type nat struct {
	sync.Mutex
	*conditions
	server netip.AddrPort
	// The first datagram, and the first from a client that has finished its handshake.
	start, connected   time.Time
	bindings           map[binding]socket
	toServer, toClient *link
}

type binding struct {
	client netip.AddrPort
	front  socket
	// How many times the NAT has rebound.
	epoch int
}

func newNAT(c *conditions, server netip.AddrPort, t *trace) *nat {
	if !server.Addr().IsLoopback() {
		log.Fatalf("%s is not on loopback", server)
	}
	n := &nat{conditions: c, server: server, bindings: map[binding]socket{}}
	n.toServer, n.toClient = newLink(c, c.drops, t), newLink(c, nil, t)
	return n
}

func (n *nat) forward(front socket) {
	for {
		got := front.receive()
		n.Lock()
		if n.start.IsZero() {
			n.start = got.at
		}
		if n.connected.IsZero() && len(got.data) > 0 && got.data[0]&longHeader == 0 {
			n.connected = got.at
		}
		b := binding{got.from, front, n.epoch(got.at)}
		back := n.bind(b)
		n.toServer.carry(n.describe("client", b, back, got), n.start, back, n.server)
		n.Unlock()
	}
}

func (n *nat) backward(b binding, back socket) {
	for {
		got := back.receive()
		n.Lock()
		d := n.describe("server", b, back, got)
		if b.epoch == n.epoch(got.at) {
			n.toClient.carry(d, n.start, b.front, b.client)
		} else {
			n.toClient.trace.record(d, "unbound")
		}
		n.Unlock()
	}
}

func (n *nat) bind(b binding) socket {
	back, bound := n.bindings[b]
	if !bound {
		host := n.server.Addr()
		if n.rebindHost {
			host = netip.AddrFrom4([4]byte{127, 0, 0, byte(2 + b.epoch%200)})
		}
		back = listen(host)
		n.bindings[b] = back
		go n.backward(b, back)
	}
	return back
}

// epoch counts from the end of the handshake, which on a busy machine can outlast firstRebind, and
// which no stack need survive a new address in (RFC 9000 §9).
func (n *nat) epoch(at time.Time) int {
	since := at.Sub(n.connected) - n.firstRebind
	if n.rebindEvery == 0 || n.connected.IsZero() || since < 0 {
		return 0
	}
	return 1 + int(since/n.rebindEvery)
}

func (n *nat) describe(sender string, b binding, back socket, got received) *datagram {
	return &datagram{
		Sender: sender, Client: b.client, Dialled: b.front.address(), Mapped: back.address(),
		SentAt: milliseconds(got.at.Sub(n.start)), ECN: got.ecn, Data: got.data,
	}
}

func milliseconds(d time.Duration) float64 {
	return float64(d) / float64(time.Millisecond)
}
