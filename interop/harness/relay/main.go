//go:build linux

// Command relay is a bad network on loopback. It carries UDP between clients and one server, and
// records each datagram and its fate as a line of JSON. It runs until its input ends.
//
// It is written in Go because it needs ECN marks and the kernel's arrival times, and must not
// share code with the stack that it tests.
package main

import (
	"bufio"
	"encoding/json"
	"flag"
	"io"
	"log"
	"net/netip"
	"os"
	"sync"
	"time"
)

// conditions are what the network does. All but drops apply each way.
type conditions struct {
	delay                    time.Duration
	bitsPerSecond, queue     int
	loss, corruption         float64
	burst                    int
	drops                    []int
	outageStart, outageEnd   time.Duration
	firstRebind, rebindEvery time.Duration
	spareFirstByte           bool
	rebindHost               bool
}

func main() {
	var c conditions
	flag.DurationVar(&c.delay, "delay", 0, "one-way delay")
	flag.IntVar(&c.bitsPerSecond, "bits-per-second", 10e6, "the link's speed")
	flag.IntVar(&c.queue, "queue", 25, "datagrams that may wait for the link")
	flag.Float64Var(&c.loss, "loss", 0, "the chance that a datagram is lost")
	flag.Float64Var(&c.corruption, "corruption", 0, "the chance that a datagram is changed")
	flag.BoolVar(&c.spareFirstByte, "spare-first-byte", false, "never corrupt the type of a packet")
	flag.IntVar(&c.burst, "burst", 3, "the most datagrams in a row that chance may harm")
	flag.Func("drops", "which datagrams to the server to drop, counted from 1", func(list string) error {
		return json.Unmarshal([]byte("["+list+"]"), &c.drops)
	})
	flag.DurationVar(&c.outageStart, "outage-start", 0, "when the link goes down")
	flag.DurationVar(&c.outageEnd, "outage-end", 0, "when it comes back")
	flag.DurationVar(&c.firstRebind, "first-rebind", 0, "when clients first get a new port")
	flag.DurationVar(&c.rebindEvery, "rebind-every", 0, "how often they get another")
	flag.BoolVar(&c.rebindHost, "rebind-host", false, "give them a new IPv4 address too")
	host := flag.String("host", "127.0.0.1", "the loopback address to listen on")
	tracePath := flag.String("trace", os.DevNull, "the file to record to")
	flag.Parse()

	trace := &trace{file: bufio.NewWriter(must(os.Create(*tracePath)))}
	address := netip.MustParseAddr(*host)
	front, second := listen(address), listen(address)
	json.NewEncoder(os.Stdout).Encode(map[string]any{
		"event": "listening", "port": front.address().Port(), "secondPort": second.address().Port(),
	})

	// The server may have to know these ports before it starts, so its own comes as input.
	input := bufio.NewScanner(os.Stdin)
	if !input.Scan() {
		return
	}
	n := newNAT(&c, netip.MustParseAddrPort(input.Text()), trace)
	go n.forward(front)
	go n.forward(second)
	io.Copy(io.Discard, os.Stdin)
	// What is on its way still belongs in the record.
	time.Sleep(c.delay + 50*time.Millisecond)
	trace.Lock()
	trace.file.Flush()
}

// A datagram as it is recorded. Times are in milliseconds since the first one.
type datagram struct {
	Sender string `json:"sender"`
	// The client's own address, the one that it dialled, and the one that the server sees.
	Client  netip.AddrPort `json:"client"`
	Dialled netip.AddrPort `json:"dialled"`
	Mapped  netip.AddrPort `json:"mapped"`
	SentAt  float64        `json:"sentAt"`
	// When the link should have delivered it, and when it did. A busy machine shows in between.
	DueAt     float64 `json:"dueAt,omitempty"`
	ArrivedAt float64 `json:"arrivedAt,omitempty"`
	Fate      string  `json:"fate"`
	ECN       byte    `json:"ecn"`
	// As it was sent.
	Data []byte `json:"data"`
}

type trace struct {
	sync.Mutex
	file *bufio.Writer
}

func (t *trace) record(d *datagram, fate string) {
	d.Fate = fate
	t.Lock()
	defer t.Unlock()
	json.NewEncoder(t.file).Encode(d)
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
