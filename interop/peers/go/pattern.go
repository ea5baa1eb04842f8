package main

import (
	"bytes"
	"fmt"
	"io"
)

// Bulk data repeats after a prime number of bytes, so that a misplaced chunk shows, and checking
// it costs only a comparison. Byte i of a period is the low byte of i² mod periodLength.
const periodLength = 65521

// Twice over, so that a whole period can be sliced from any offset.
var period = func() []byte {
	data := make([]byte, 2*periodLength)
	for i := range data {
		data[i] = byte(i * i % periodLength)
	}
	return data
}()

// A pattern reads as bulk data.
type pattern struct{ offset, left int64 }

func (p *pattern) next(limit int) []byte {
	start, length := p.offset%periodLength, min(int64(limit), periodLength, p.left)
	p.offset += length
	p.left -= length
	return period[start : start+length]
}

func (p *pattern) Read(buffer []byte) (int, error) {
	if p.left == 0 {
		return 0, io.EOF
	}
	return copy(buffer, p.next(len(buffer))), nil
}

// WriteTo spares io.Copy a copy.
func (p *pattern) WriteTo(w io.Writer) (total int64, err error) {
	for p.left > 0 && err == nil {
		var n int
		n, err = w.Write(p.next(periodLength))
		total += int64(n)
	}
	return total, err
}

// checkPattern reads bulk data to its end, and gives its length.
func checkPattern(r io.Reader) (int64, error) {
	buffer := make([]byte, periodLength)
	for offset := int64(0); ; {
		n, err := r.Read(buffer)
		if !bytes.Equal(buffer[:n], period[offset%periodLength:][:n]) {
			return offset, fmt.Errorf("wrong bytes after offset %d", offset)
		}
		offset += int64(n)
		if err == io.EOF {
			return offset, nil
		}
		if err != nil {
			return offset, err
		}
	}
}
