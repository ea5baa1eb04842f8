package main

import (
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"os"
	"strings"
	"sync"
)

// A report is one line of output. Where it can, it uses the names of Hushwire's `info`.
type report map[string]any

var output sync.Mutex

func emit(r report) {
	output.Lock()
	defer output.Unlock()
	json.NewEncoder(os.Stdout).Encode(r)
}

// finish prints what became of a connection.
func (r report) finish(err error) {
	r["event"] = "connection"
	if err != nil {
		r["error"] = err.Error()
	}
	emit(r)
}

func (r report) addTLS(o *options, state tls.ConnectionState) {
	if !state.HandshakeComplete {
		return
	}
	names := []string{}
	for _, certificate := range state.PeerCertificates {
		names = append(names, certificate.Subject.CommonName)
	}
	for name, id := range groupIDs {
		if id == state.CurveID {
			r["group"] = name
		}
	}
	r["tlsVersion"] = strings.TrimPrefix(tls.VersionName(state.Version), "TLS ")
	r["cipherSuite"] = tls.CipherSuiteName(state.CipherSuite)
	r["alpn"] = state.NegotiatedProtocol
	r["serverName"] = state.ServerName
	r["echAccepted"] = state.ECHAccepted
	r["helloRetried"] = state.HelloRetryRequest
	r["resumed"] = state.DidResume
	r["peerNames"] = names
	r["ocspResponse"] = hex.EncodeToString(state.OCSPResponse)
	if o.export != "" {
		exported, _ := state.ExportKeyingMaterial(o.export, nil, 32)
		r["exported"] = hex.EncodeToString(exported)
	}
}
