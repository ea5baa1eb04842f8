//go:build linux

package main

import (
	"encoding/binary"
	"log"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"
	"unsafe"
)

// A socket is UDP with ECN marks and arrival times.
type socket struct {
	*net.UDPConn
	// The protocol level and option that hold the ECN bits in its address family.
	level, trafficClass int32
}

type received struct {
	data []byte
	from netip.AddrPort
	ecn  byte
	at   time.Time
}

func listen(host netip.Addr) socket {
	if !host.IsLoopback() {
		log.Fatalf("%s is not on loopback", host)
	}
	s := socket{must(net.ListenUDP("udp", &net.UDPAddr{IP: host.AsSlice()})), syscall.IPPROTO_IP, syscall.IP_TOS}
	receiveClass := syscall.IP_RECVTOS
	if host.Is6() {
		s.level, s.trafficClass, receiveClass = syscall.IPPROTO_IPV6, syscall.IPV6_TCLASS, syscall.IPV6_RECVTCLASS
	}
	s.SetReadBuffer(4 << 20)
	must(s.SyscallConn()).Control(func(fd uintptr) {
		must(0, syscall.SetsockoptInt(int(fd), int(s.level), receiveClass, 1))
		must(0, syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_TIMESTAMPNS, 1))
	})
	return s
}

func (s socket) address() netip.AddrPort {
	return s.LocalAddr().(*net.UDPAddr).AddrPort()
}

var buffers = sync.Pool{New: func() any { return new([1 << 16]byte) }}

func (s socket) receive() received {
	buffer, control := buffers.Get().(*[1 << 16]byte), make([]byte, 128)
	defer buffers.Put(buffer)
	length, controlLength, _, from, err := s.ReadMsgUDPAddrPort(buffer[:], control)
	got := received{data: slices.Clone(buffer[:must(length, err)]), from: from}
	for _, message := range must(syscall.ParseSocketControlMessage(control[:controlLength])) {
		if message.Header.Level == syscall.SOL_SOCKET {
			got.at = time.Unix((*syscall.Timespec)(unsafe.Pointer(&message.Data[0])).Unix())
		} else {
			got.ecn = message.Data[0] & 3
		}
	}
	return got
}

func (s socket) send(data []byte, ecn byte, to netip.AddrPort) {
	control := make([]byte, syscall.CmsgSpace(4))
	header := (*syscall.Cmsghdr)(unsafe.Pointer(&control[0]))
	header.Level, header.Type = s.level, s.trafficClass
	header.SetLen(syscall.CmsgLen(4))
	binary.NativeEndian.PutUint32(control[syscall.CmsgLen(0):], uint32(ecn))
	length, _, err := s.WriteMsgUDPAddrPort(data, control, to)
	must(length, err)
}
