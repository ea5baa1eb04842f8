package main

import (
	"encoding/binary"
	"fmt"
	"io"
	"strings"
	"time"
)

// A stream is a TLS connection or a QUIC stream.
type stream interface {
	io.ReadWriter
	CloseWrite() error
}

// ask is the client's side of the echo and bulk apps. In bulk it sends the size of the download as
// eight bytes, then the upload, and half-closes. The server then sends the download.
func ask(o *options, s stream, r report) error {
	if o.app == "echo" {
		if err := send(s, strings.NewReader(o.message)); err != nil {
			return err
		}
		reply, err := io.ReadAll(s)
		r["reply"] = string(reply)
		return err
	}
	start := time.Now()
	if err := binary.Write(s, binary.BigEndian, o.download); err != nil {
		return err
	}
	if err := send(s, &pattern{left: o.upload}); err != nil {
		return err
	}
	received, err := checkPattern(s)
	r["received"], r["seconds"] = received, time.Since(start).Seconds()
	if err == nil && received != o.download {
		return fmt.Errorf("got %d bytes of %d", received, o.download)
	}
	return err
}

// answer is the server's side.
func answer(o *options, s stream, r report) (err error) {
	if o.app == "echo" {
		if r["received"], err = io.Copy(s, s); err != nil {
			return err
		}
		return s.CloseWrite()
	}
	var download int64
	if err := binary.Read(s, binary.BigEndian, &download); err != nil {
		return err
	}
	if r["received"], err = checkPattern(s); err != nil {
		return err
	}
	return send(s, &pattern{left: download})
}

func send(s stream, data io.Reader) error {
	if _, err := io.Copy(s, data); err != nil {
		return err
	}
	return s.CloseWrite()
}
