package main

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
)

// handler reports each request, and serves /info (that report), /echo (the body and its trailers),
// /bytes/N (bulk data) and the files under -www.
func handler(o *options) http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("/info", func(w http.ResponseWriter, request *http.Request) {
		r := describeRequest(o, request)
		r.addBody(request.Body)
		w.Header().Set("Content-Type", "application/json")
		json.NewEncoder(w).Encode(r)
	})
	routes.HandleFunc("/echo", func(w http.ResponseWriter, request *http.Request) {
		http.NewResponseController(w).EnableFullDuplex()
		io.Copy(w, request.Body)
		for name, values := range request.Trailer {
			w.Header()[http.TrailerPrefix+name] = values
		}
	})
	routes.HandleFunc("/bytes/{count}", func(w http.ResponseWriter, request *http.Request) {
		count, _ := strconv.ParseInt(request.PathValue("count"), 10, 64)
		w.Header().Set("Content-Length", fmt.Sprint(count))
		io.Copy(w, &pattern{left: count})
	})
	if o.www != "" {
		routes.Handle("/", http.FileServer(http.Dir(o.www)))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		emit(describeRequest(o, request))
		routes.ServeHTTP(w, request)
	})
}

func describeRequest(o *options, request *http.Request) report {
	r := report{
		"event": "request", "protocol": request.Proto, "method": request.Method,
		"host": request.Host, "path": request.RequestURI, "headers": request.Header,
	}
	r.addTLS(o, *request.TLS)
	return r
}

// addBody reports a body's length and hash, and its first KiB as text.
func (r report) addBody(body io.Reader) error {
	hash := sha256.New()
	start, err := io.ReadAll(io.TeeReader(io.LimitReader(body, 1024), hash))
	if err != nil {
		return err
	}
	rest, err := io.Copy(hash, body)
	r["body"], r["received"] = string(start), int64(len(start))+rest
	r["sha256"] = hex.EncodeToString(hash.Sum(nil))
	return err
}

func fetchOverTCP(o *options, connection *tls.Conn, paths []string) error {
	transport := &http.Transport{
		ForceAttemptHTTP2: true,
		MaxConnsPerHost:   1,
		DialTLSContext:    func(context.Context, string, string) (net.Conn, error) { return connection, nil },
	}
	return fetchAll(o, transport, paths)
}

func fetchAll(o *options, transport http.RoundTripper, paths []string) error {
	return inParallel(paths, func(path string) error {
		url := fmt.Sprintf("https://%s:%d%s", o.serverName, o.address.Port(), path)
		request, err := http.NewRequest(o.method, url, nil)
		if err != nil {
			return err
		}
		if o.upload > 0 {
			request.Body = io.NopCloser(&pattern{left: o.upload})
		}
		response, err := transport.RoundTrip(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		r := report{
			"event": "response", "path": path, "protocol": response.Proto,
			"status": response.StatusCode, "headers": response.Header,
		}
		if o.downloads != "" {
			err = save(o, path, response.Body)
		} else {
			err = r.addBody(response.Body)
		}
		r["trailers"] = response.Trailer
		emit(r)
		return err
	})
}
