// Command peer is an independent TLS, QUIC and HTTP stack to try Hushwire against.
//
//	peer server [flags]
//	peer client [flags] [PATH...]
//
// It prints one line of JSON for each thing that it saw. A server runs until its input ends.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"
)

type options struct {
	address                                netip.AddrPort
	transport, app                         string
	cert, key, ca, ocsp, serverName        string
	alpn, groups, cipherSuites, echKeys    []string
	maxVersion, echConfigs, keyLog, export string
	resume, earlyData, retry               bool
	connections, datagrams                 int
	upload, download                       int64
	window                                 uint64
	message, method, www, downloads, split string
	paths                                  []string
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		emit(report{"event": "error", "error": err.Error()})
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) == 0 || (args[0] != "client" && args[0] != "server") {
		return errors.New("usage: peer client|server [flags] [PATH...]")
	}
	o := parse(args[1:])
	if !o.address.Addr().IsLoopback() {
		return fmt.Errorf("%s is not on loopback", o.address)
	}
	if args[0] == "client" {
		return runClient(o)
	}
	go func() {
		io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	config, err := serverConfig(o)
	if err != nil {
		return err
	}
	if o.transport == "quic" {
		return serveQUIC(o, config)
	}
	return serveTCP(o, config)
}

func parse(args []string) *options {
	o := &options{}
	f := flag.NewFlagSet("peer", flag.ExitOnError)
	list := func(target *[]string, name, usage string) {
		f.Func(name, usage+", with commas between", func(value string) error {
			*target = strings.Split(value, ",")
			return nil
		})
	}
	f.TextVar(&o.address, "address", netip.MustParseAddrPort("127.0.0.1:0"), "where to listen or dial")
	f.StringVar(&o.transport, "transport", "tcp", "tcp or quic")
	f.StringVar(&o.app, "app", "echo", "echo, bulk, hq or http")
	f.StringVar(&o.cert, "cert", "", "PEM chain to show")
	f.StringVar(&o.key, "key", "", "its PEM key")
	f.StringVar(&o.ca, "ca", "", "PEM roots to trust; makes a server demand client certificates")
	f.StringVar(&o.ocsp, "ocsp", "", "DER OCSP response to staple")
	f.StringVar(&o.serverName, "server-name", "localhost", "the name that the server must have")
	list(&o.alpn, "alpn", "application protocols (default: those of the app)")
	list(&o.groups, "groups", "X25519MLKEM768, X25519, P-256, P-384 or P-521")
	list(&o.cipherSuites, "cipher-suites", "IANA names")
	list(&o.echKeys, "ech-keys", "RFC 9934 files, of which the first gives the retry configs")
	f.StringVar(&o.echConfigs, "ech-configs", "", "base64 ECHConfigList; a rejection is retried once")
	f.StringVar(&o.maxVersion, "max-version", "1.3", "1.2 or 1.3")
	f.StringVar(&o.keyLog, "key-log", "", "file to write secrets to")
	f.StringVar(&o.export, "export", "", "report 32 bytes exported under this label")
	f.BoolVar(&o.resume, "resume", false, "wait for a ticket on the first connection, and use it")
	f.BoolVar(&o.earlyData, "early-data", false, "send or accept 0-RTT (QUIC)")
	f.BoolVar(&o.retry, "retry", false, "answer each new client with a Retry (QUIC)")
	f.Uint64Var(&o.window, "window", 0, "a fixed receive window for each stream (QUIC)")
	f.IntVar(&o.connections, "connections", 1, "how many times to do it all, one after another")
	f.StringVar(&o.split, "split", "", "give the 'first' path, or 'each', a connection of its own")
	f.StringVar(&o.message, "message", "hello", "echo: what to send")
	f.IntVar(&o.datagrams, "datagrams", 0, "echo: how many datagrams to have echoed too (QUIC)")
	f.Int64Var(&o.upload, "upload", 0, "bulk, http: bytes of the pattern to send")
	f.Int64Var(&o.download, "download", 0, "bulk: bytes of the pattern to ask for")
	f.StringVar(&o.method, "method", "GET", "http: the method")
	f.StringVar(&o.www, "www", "", "hq, http: the folder to serve")
	f.StringVar(&o.downloads, "downloads", "", "hq, http: the folder to save to")
	f.Parse(args)
	o.paths = f.Args()
	if o.alpn == nil {
		o.alpn = defaultALPN(o)
	}
	return o
}

func defaultALPN(o *options) []string {
	switch {
	case o.app == "hq":
		return []string{"hq-interop"}
	case o.app == "http" && o.transport == "quic":
		return []string{"h3"}
	case o.app == "http":
		return []string{"h2", "http/1.1"}
	}
	return []string{o.app}
}
