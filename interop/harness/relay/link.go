//go:build linux

package main

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"
)

const mtu = 1500

// A link is one direction of the path. It works from the times at which datagrams reached the
// kernel, so a relay that is kept waiting for a core does not take what piled up for a burst.
type link struct {
	*conditions
	drops []int
	trace *trace
	// How many datagrams it has seen, and how many in a row chance has harmed.
	count, harmed int
	// When each datagram in the queue, or on its way out of it, will have left.
	departures []float64
	wire       chan func()
}

func newLink(c *conditions, drops []int, t *trace) *link {
	l := &link{conditions: c, drops: drops, trace: t, wire: make(chan func(), 1<<16)}
	go func() {
		for deliver := range l.wire {
			deliver()
		}
	}()
	return l
}

// carry sends a datagram on from a socket, unless something befalls it.
func (l *link) carry(d *datagram, start time.Time, from socket, to netip.AddrPort) {
	fate := l.decide(d)
	if fate != "delivered" && fate != "corrupted" {
		l.trace.record(d, fate)
		return
	}
	data := d.Data
	if fate == "corrupted" {
		data = l.corrupt(data)
	}
	l.wire <- func() {
		time.Sleep(time.Until(start.Add(time.Duration(d.DueAt * float64(time.Millisecond)))))
		d.ArrivedAt = milliseconds(time.Since(start))
		from.send(data, d.ECN, to)
		l.trace.record(d, fate)
	}
}

func (l *link) decide(d *datagram) (fate string) {
	l.count++
	// With the UDP and IP headers.
	size := len(d.Data) + 28
	if d.Client.Addr().Is6() {
		size += 20
	}
	switch {
	case size > mtu || len(d.Data) == 0:
		return "misfit"
	case !l.enqueue(d, size):
		return "overflow"
	case d.SentAt >= milliseconds(l.outageStart) && d.SentAt < milliseconds(l.outageEnd):
		return "outage"
	case slices.Contains(l.drops, l.count), l.harms(l.loss):
		return "lost"
	case l.harms(l.corruption):
		return "corrupted"
	}
	l.harmed = 0
	return "delivered"
}

func (l *link) enqueue(d *datagram, size int) bool {
	l.departures = slices.DeleteFunc(l.departures, func(at float64) bool { return at <= d.SentAt })
	if len(l.departures) > l.queue {
		return false
	}
	departure := d.SentAt
	if len(l.departures) > 0 {
		departure = l.departures[len(l.departures)-1]
	}
	departure += 1000 * float64(8*size) / float64(l.bitsPerSecond)
	l.departures = append(l.departures, departure)
	d.DueAt = departure + milliseconds(l.delay)
	return true
}

// corrupt changes one byte near the start, where the headers are.
func (l *link) corrupt(original []byte) []byte {
	data := slices.Clone(original)
	target := data[:min(len(data), 50)]
	if l.spareFirstByte && len(target) > 1 {
		target = target[1:]
	}
	target[rand.N(len(target))] ^= byte(1 + rand.N(255))
	return data
}

func (l *link) harms(chance float64) bool {
	if l.harmed >= l.burst || rand.Float64() >= chance {
		return false
	}
	l.harmed++
	return true
}
