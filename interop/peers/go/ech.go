package main

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"os"
)

// readECHKey reads the private key and the first config of an RFC 9934 file.
func readECHKey(file string) (key tls.EncryptedClientHelloKey, err error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return key, err
	}
	blocks := map[string][]byte{}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		blocks[block.Type] = block.Bytes
	}
	// The list's length, then the first config's version and length.
	list := blocks["ECHCONFIG"]
	if len(list) < 6 {
		return key, errors.New("no ECHCONFIG block")
	}
	key.Config = list[2:min(len(list), 6+int(binary.BigEndian.Uint16(list[4:])))]
	key.PrivateKey, err = rawPrivateKey(blocks["PRIVATE KEY"])
	return key, err
}

func rawPrivateKey(pkcs8 []byte) ([]byte, error) {
	parsed, err := x509.ParsePKCS8PrivateKey(pkcs8)
	switch key := parsed.(type) {
	case *ecdh.PrivateKey:
		return key.Bytes(), nil
	case *ecdsa.PrivateKey:
		return key.Bytes()
	}
	return nil, errors.Join(errors.New("no key for HPKE"), err)
}
