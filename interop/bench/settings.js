// What every stack is given alike.
export const HOST = '127.0.0.1';
export const SERVER_NAME = 'localhost';
export const ALPN = 'bulk';
export const CIPHER_SUITE = 'TLS_AES_128_GCM_SHA256';
export const GROUP = 'X25519';
export const DATAGRAM_BYTES = 1452;
/** A QUIC stream's fixed receive window. A connection's is twice that. */
export const WINDOW_BYTES = 8 << 20;
/** What quic-go and Hushwire ask for by themselves. */
export const SOCKET_BUFFER_BYTES = 7 << 20;
export const HANDSHAKES_AT_ONCE = 16;
export const REQUESTS_AT_ONCE = 100;
export const RESPONSE_BODY = 'Hello, world\n';
