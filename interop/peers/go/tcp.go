package main

import (
	"crypto/tls"
	"net"
	"net/http"
)

func serveTCP(o *options, config *tls.Config) error {
	listener, err := tls.Listen("tcp", o.address.String(), config)
	if err != nil {
		return err
	}
	emit(report{"event": "listening", "port": listener.Addr().(*net.TCPAddr).Port})
	if o.app == "http" {
		return http.Serve(listener, handler(o))
	}
	for {
		accepted, err := listener.Accept()
		if err != nil {
			return err
		}
		go func() {
			connection, r := accepted.(*tls.Conn), report{}
			defer connection.Close()
			err := answer(o, connection, r)
			r.addTLS(o, connection.ConnectionState())
			r.finish(err)
		}()
	}
}

func (c *client) connectTCP(paths []string, r report) error {
	connection, err := tls.Dial("tcp", c.address.String(), c.config)
	if err != nil {
		return err
	}
	defer connection.Close()
	r.addTLS(c.options, connection.ConnectionState())
	if c.app == "http" {
		return fetchOverTCP(c.options, connection, paths)
	}
	return ask(c.options, connection, r)
}
