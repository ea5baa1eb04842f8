package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
)

var forever = context.Background()

// A quicStream spells half-close as a TLS connection does.
type quicStream struct{ *quic.Stream }

func (s quicStream) CloseWrite() error { return s.Close() }

func quicConfig(o *options) *quic.Config {
	var keepAlive time.Duration
	if o.downloads != "" {
		// After a NAT has rebound, the server cannot reach a client that only listens.
		keepAlive = 2 * time.Second
	}
	return &quic.Config{
		KeepAlivePeriod:                keepAlive,
		HandshakeIdleTimeout:           patience,
		MaxIdleTimeout:                 patience,
		Allow0RTT:                      o.earlyData,
		EnableDatagrams:                o.app == "echo",
		InitialStreamReceiveWindow:     o.window,
		MaxStreamReceiveWindow:         o.window,
		InitialConnectionReceiveWindow: 2 * o.window,
		MaxConnectionReceiveWindow:     2 * o.window,
	}
}

func (r report) addQUIC(o *options, connection *quic.Conn) {
	state := connection.ConnectionState()
	r.addTLS(o, state.TLS)
	r["earlyData"] = state.Used0RTT
}

func serveQUIC(o *options, config *tls.Config) error {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(o.address))
	if err != nil {
		return err
	}
	transport := &quic.Transport{Conn: socket, VerifySourceAddress: func(net.Addr) bool { return o.retry }}
	listener, err := transport.ListenEarly(config, quicConfig(o))
	if err != nil {
		return err
	}
	emit(report{"event": "listening", "port": socket.LocalAddr().(*net.UDPAddr).Port})
	if o.app == "http" {
		return (&http3.Server{Handler: handler(o)}).ServeListener(listener)
	}
	for {
		connection, err := listener.Accept(forever)
		if err != nil {
			return err
		}
		go func() {
			r := report{}
			err := serveConnection(o, connection, r)
			r.addQUIC(o, connection)
			r.finish(err)
		}()
	}
}

// serveConnection answers a client until it closes the connection.
func serveConnection(o *options, connection *quic.Conn, r report) error {
	if o.app == "echo" {
		go echoDatagrams(connection)
	}
	for {
		stream, err := connection.AcceptStream(forever)
		if closed, ok := errors.AsType[*quic.ApplicationError](err); ok && closed.ErrorCode == 0 {
			return nil
		}
		if closed, ok := errors.AsType[*quic.TransportError](err); ok && closed.ErrorCode == quic.NoError {
			return nil
		}
		if err != nil {
			return err
		}
		if o.app == "hq" {
			go serveFile(o, stream)
		} else if err := answer(o, quicStream{stream}, r); err != nil {
			connection.CloseWithError(1, err.Error())
			return err
		}
	}
}

func (c *client) connectQUIC(paths []string, r report) error {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: c.address.Addr().AsSlice()})
	if err != nil {
		return err
	}
	defer socket.Close()
	transport := &quic.Transport{Conn: socket}
	defer transport.Close()
	dial := transport.Dial
	if c.earlyData {
		dial = transport.DialEarly
	}
	connection, err := dial(forever, net.UDPAddrFromAddrPort(c.address), c.config, quicConfig(c.options))
	if err != nil {
		return err
	}
	var noError quic.ApplicationErrorCode
	if c.app == "http" {
		noError = quic.ApplicationErrorCode(http3.ErrCodeNoError)
	}
	defer connection.CloseWithError(noError, "")
	defer r.addQUIC(c.options, connection)
	if err := c.use(connection, paths, r); err != nil || !c.resume {
		return err
	}
	select {
	case <-c.tickets.filled:
		return nil
	case <-connection.Context().Done():
		return errors.New("the server sent no ticket")
	}
}

func (c *client) use(connection *quic.Conn, paths []string, r report) error {
	switch c.app {
	case "hq":
		return inParallel(paths, func(path string) error { return getFile(c.options, connection, path) })
	case "http":
		return fetchAll(c.options, new(http3.Transport).NewClientConn(connection), paths)
	}
	stream, err := connection.OpenStreamSync(forever)
	if err != nil {
		return err
	}
	if err := ask(c.options, quicStream{stream}, r); err != nil {
		return err
	}
	return exchangeDatagrams(connection, c.datagrams, r)
}

func echoDatagrams(connection *quic.Conn) {
	for {
		datagram, err := connection.ReceiveDatagram(forever)
		if err != nil || connection.SendDatagram(datagram) != nil {
			return
		}
	}
}

// exchangeDatagrams has datagrams of growing size echoed, one at a time so that none is dropped.
func exchangeDatagrams(connection *quic.Conn, count int, r report) error {
	for i := range count {
		sent := period[:1+i*1000/count]
		if err := connection.SendDatagram(sent); err != nil {
			return err
		}
		echoed, err := connection.ReceiveDatagram(forever)
		if err != nil {
			return err
		}
		if !bytes.Equal(sent, echoed) {
			return fmt.Errorf("datagram %d came back changed", i)
		}
		r["datagrams"] = i + 1
	}
	return nil
}
