package main

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"os"
	"slices"
	_ "unsafe" // for go:linkname
)

var groupIDs = map[string]tls.CurveID{
	"X25519MLKEM768": tls.X25519MLKEM768,
	"X25519":         tls.X25519,
	"P-256":          tls.CurveP256,
	"P-384":          tls.CurveP384,
	"P-521":          tls.CurveP521,
}

// crypto/tls has no option for the suites of TLS 1.3, but keeps these two lists linkable.
//
//go:linkname suitesWithAES crypto/tls.defaultCipherSuitesTLS13
var suitesWithAES []uint16

//go:linkname suitesWithoutAES crypto/tls.defaultCipherSuitesTLS13NoAES
var suitesWithoutAES []uint16

func clientConfig(o *options) (*tls.Config, error) {
	config, err := sharedConfig(o)
	if err != nil {
		return nil, err
	}
	config.ServerName = o.serverName
	if o.echConfigs != "" {
		config.MinVersion = tls.VersionTLS13
		config.EncryptedClientHelloConfigList, err = base64.StdEncoding.DecodeString(o.echConfigs)
	}
	return config, err
}

func serverConfig(o *options) (*tls.Config, error) {
	config, err := sharedConfig(o)
	if err != nil {
		return nil, err
	}
	if config.RootCAs != nil {
		config.ClientCAs = config.RootCAs
		config.ClientAuth = tls.RequireAndVerifyClientCert
	}
	for i, file := range o.echKeys {
		key, err := readECHKey(file)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		key.SendAsRetry = i == 0
		config.EncryptedClientHelloKeys = append(config.EncryptedClientHelloKeys, key)
	}
	return config, nil
}

func sharedConfig(o *options) (*tls.Config, error) {
	config := &tls.Config{NextProtos: o.alpn}
	if o.maxVersion == "1.2" {
		config.MaxVersion = tls.VersionTLS12
	}
	for _, step := range []func(*options, *tls.Config) error{
		setGroups, setCipherSuites, setIdentity, setRoots, setKeyLog,
	} {
		if err := step(o, config); err != nil {
			return nil, err
		}
	}
	return config, nil
}

func setGroups(o *options, config *tls.Config) error {
	for _, name := range o.groups {
		id, known := groupIDs[name]
		if !known {
			return fmt.Errorf("unknown group %s", name)
		}
		config.CurvePreferences = append(config.CurvePreferences, id)
	}
	return nil
}

func setCipherSuites(o *options, config *tls.Config) error {
	for _, suite := range tls.CipherSuites() {
		if slices.Contains(o.cipherSuites, suite.Name) {
			config.CipherSuites = append(config.CipherSuites, suite.ID)
		}
	}
	if len(config.CipherSuites) != len(o.cipherSuites) {
		return fmt.Errorf("unknown cipher suite among %v", o.cipherSuites)
	}
	if o.cipherSuites != nil && o.maxVersion == "1.3" {
		suitesWithAES, suitesWithoutAES = config.CipherSuites, config.CipherSuites
	}
	return nil
}

func setIdentity(o *options, config *tls.Config) error {
	if o.cert == "" {
		return nil
	}
	identity, err := tls.LoadX509KeyPair(o.cert, o.key)
	if err == nil && o.ocsp != "" {
		identity.OCSPStaple, err = os.ReadFile(o.ocsp)
	}
	config.Certificates = []tls.Certificate{identity}
	return err
}

func setRoots(o *options, config *tls.Config) error {
	if o.ca == "" {
		return nil
	}
	roots, err := os.ReadFile(o.ca)
	config.RootCAs = x509.NewCertPool()
	config.RootCAs.AppendCertsFromPEM(roots)
	return err
}

func setKeyLog(o *options, config *tls.Config) (err error) {
	if o.keyLog != "" {
		config.KeyLogWriter, err = os.Create(o.keyLog)
	}
	return err
}
