package main

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"io"
	"log"
	"net"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
)

// quic-go's side of interop/bench, which reports nothing for each connection:
//
//	peer bench-server [flags]
//	peer bench-client [flags] bulk|handshakes
//
// Each line of the client's input is an amount of that work to do and to time. --connections is
// how many handshakes are under way at once.
func init() {
	if len(os.Args) < 2 {
		return
	}
	command := map[string]func(*options, *quic.Transport){
		"bench-server": benchServer, "bench-client": benchClient,
	}[os.Args[1]]
	if command == nil {
		return
	}
	o := parse(os.Args[2:])
	if !o.address.Addr().IsLoopback() {
		log.Fatalf("%s is not on loopback", o.address)
	}
	command(o, &quic.Transport{Conn: orExit(net.ListenUDP("udp", &net.UDPAddr{IP: o.address.Addr().AsSlice()}))})
	os.Exit(0)
}

func benchServer(o *options, transport *quic.Transport) {
	listener := orExit(transport.Listen(orExit(serverConfig(o)), quicConfig(o)))
	emit(report{"event": "listening", "port": listener.Addr().(*net.UDPAddr).Port})
	go func() {
		for {
			go answerDownload(orExit(listener.Accept(forever)))
		}
	}()
	io.Copy(io.Discard, os.Stdin)
}

// answerDownload is the bulk app with no upload, and so with no buffer to make for one.
func answerDownload(connection *quic.Conn) {
	stream := quicStream{orExit(connection.AcceptStream(forever))}
	size := binary.BigEndian.Uint64(orExit(io.ReadAll(stream)))
	orExit(0, send(stream, &pattern{left: int64(size)}))
}

func benchClient(o *options, transport *quic.Transport) {
	b := bench{o, transport, orExit(clientConfig(o))}
	work := map[string]func(int64) time.Duration{"bulk": b.download, "handshakes": b.handshakes}[o.paths[0]]
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		elapsed := work(orExit(strconv.ParseInt(lines.Text(), 10, 64)))
		emit(report{"event": "done", "seconds": elapsed.Seconds()})
	}
}

type bench struct {
	*options
	transport *quic.Transport
	config    *tls.Config
}

// download times so many bytes on a new connection, from the end of its handshake.
func (b bench) download(size int64) time.Duration {
	address := net.UDPAddrFromAddrPort(b.address)
	connection := orExit(b.transport.Dial(forever, address, b.config, quicConfig(b.options)))
	defer connection.CloseWithError(0, "")
	start := time.Now()
	stream := quicStream{orExit(connection.OpenStreamSync(forever))}
	orExit(stream.Write(binary.BigEndian.AppendUint64(nil, uint64(size))))
	stream.Close()
	if received := checkDownload(stream, size); received != size {
		log.Fatalf("got %d bytes of %d", received, size)
	}
	return time.Since(start)
}

// checkDownload spares a small download the large buffer of checkPattern, which would slow handshakes.
func checkDownload(stream io.Reader, size int64) int64 {
	if size > 1 {
		return orExit(checkPattern(stream))
	}
	if data := orExit(io.ReadAll(stream)); !bytes.Equal(data, period[:1]) {
		log.Fatalf("got the wrong bytes %x", data)
	}
	return 1
}

func (b bench) handshakes(count int64) time.Duration {
	var begun atomic.Int64
	var lanes sync.WaitGroup
	start := time.Now()
	for range b.connections {
		lanes.Go(func() {
			for begun.Add(1) <= count {
				b.download(1)
			}
		})
	}
	lanes.Wait()
	return time.Since(start)
}

func orExit[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
