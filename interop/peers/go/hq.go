package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/quic-go/quic-go"
)

// serveFile answers one hq-interop request: "GET /path\r\n" in, the bare file out.
func serveFile(o *options, stream *quic.Stream) {
	request, _ := io.ReadAll(io.LimitReader(stream, 4096))
	name := strings.TrimPrefix(strings.TrimSuffix(string(request), "\r\n"), "GET /")
	file, err := os.OpenInRoot(o.www, name)
	if err != nil {
		stream.CancelWrite(1)
		return
	}
	defer file.Close()
	send(quicStream{stream}, file)
}

func getFile(o *options, connection *quic.Conn, path string) error {
	stream, err := connection.OpenStreamSync(forever)
	if err != nil {
		return err
	}
	if err := send(quicStream{stream}, strings.NewReader("GET "+path+"\r\n")); err != nil {
		return err
	}
	return save(o, path, stream)
}

func save(o *options, path string, body io.Reader) error {
	data, err := io.ReadAll(body)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(o.downloads, filepath.Base(path)), data, 0o644)
}
