import { type ErrorDetails, HushwireError, invalidOption } from '../errors.ts';
import { type AlertName, alertName, ALERTS } from './alerts.ts';

/** Each way in which TLS fails on this side, and the alert that tells the peer. */
const TLS_ALERTS = {
  // The peer broke the protocol.
  ERR_TLS_UNEXPECTED_MESSAGE: 'unexpected_message',
  ERR_TLS_EXCESS_DATA: 'unexpected_message',
  ERR_TLS_DECODE: 'decode_error',
  ERR_TLS_MESSAGE_TOO_LARGE: 'illegal_parameter',
  ERR_TLS_ILLEGAL_PARAMETER: 'illegal_parameter',
  ERR_TLS_MISSING_EXTENSION: 'missing_extension',
  ERR_TLS_UNSUPPORTED_EXTENSION: 'unsupported_extension',
  ERR_TLS_BAD_KEY_SHARE: 'illegal_parameter',
  ERR_TLS_BAD_COMPRESSION: 'bad_certificate',
  ERR_TLS_QUIC_VIOLATION: 'illegal_parameter',
  ERR_TLS_RECORD_OVERFLOW: 'record_overflow',
  ERR_TLS_NOT_TLS: 'unexpected_message',
  ERR_TLS_TOO_MANY_RECORDS: 'unexpected_message',
  ERR_TLS_TOO_MUCH_EARLY_DATA: 'unexpected_message',
  ERR_ECH_MALFORMED: 'illegal_parameter',
  // The peer, or someone on the path, failed a proof.
  ERR_TLS_BAD_RECORD_MAC: 'bad_record_mac',
  ERR_TLS_BAD_SIGNATURE: 'decrypt_error',
  ERR_TLS_BAD_FINISHED: 'decrypt_error',
  ERR_TLS_BAD_BINDER: 'decrypt_error',
  ERR_TLS_DOWNGRADE: 'illegal_parameter',
  ERR_TLS_INAPPROPRIATE_FALLBACK: 'inappropriate_fallback',
  ERR_TLS_UNSAFE_HANDSHAKE: 'handshake_failure',
  ERR_ECH_DECRYPT: 'decrypt_error',
  // The two sides have nothing in common.
  ERR_TLS_NO_VERSION: 'protocol_version',
  ERR_TLS_NO_CIPHER_SUITE: 'handshake_failure',
  ERR_TLS_NO_GROUP: 'handshake_failure',
  ERR_TLS_NO_SIGNATURE_SCHEME: 'handshake_failure',
  ERR_TLS_NO_CERTIFICATE_TYPE: 'unsupported_certificate',
  ERR_TLS_NO_APPLICATION_PROTOCOL: 'no_application_protocol',
  ERR_TLS_UNRECOGNIZED_NAME: 'unrecognized_name',
  ERR_TLS_CERTIFICATE_REQUIRED: 'certificate_required',
  ERR_TLS_RENEGOTIATION: 'no_renegotiation',
  ERR_ECH_REJECTED: 'ech_required',
  // This side is the cause.
  ERR_TLS_REFUSED: 'handshake_failure',
  ERR_TLS_CALLBACK_FAILED: 'internal_error',
  ERR_TLS_EARLY_DATA_LOST: 'internal_error',
  ERR_TLS_INTERNAL: 'internal_error',
} as const satisfies Record<string, AlertName>;

/** Refusals of a certificate that have an alert more exact than `bad_certificate`. */
const CERTIFICATE_ALERTS: Readonly<Record<string, AlertName>> = {
  ERR_CERT_EXPIRED: 'certificate_expired',
  ERR_CERT_NOT_YET_VALID: 'certificate_expired',
  ERR_CERT_UNKNOWN_ISSUER: 'unknown_ca',
  ERR_CERT_REJECTED: 'certificate_unknown',
  ERR_CERT_REVOKED: 'certificate_revoked',
  ERR_CERT_UNSUPPORTED_KEY: 'unsupported_certificate',
  ERR_CERT_KEY_USAGE: 'unsupported_certificate',
  ERR_CERT_OCSP_INVALID: 'bad_certificate_status_response',
  ERR_CERT_OCSP_REQUIRED: 'bad_certificate_status_response',
};

/**
 * The code of a {@link TlsError}. `ERR_TLS_PEER_ALERT` means that the peer gave up.
 * @useDeclaredType
 */
export type TlsErrorCode = keyof typeof TLS_ALERTS | 'ERR_TLS_PEER_ALERT';

/** A TLS connection failed. `alert` names the alert that was sent or received. */
export class TlsError extends HushwireError<TlsErrorCode> {
  constructor(code: TlsErrorCode, message: string, details?: ErrorDetails) {
    super(code, message, details);
    if (code !== 'ERR_TLS_PEER_ALERT') this.alert = TLS_ALERTS[code];
  }
}

/** The server could not use our ECH config, and proved that it speaks for the public name. */
export class EchRejectedError extends TlsError {
  /** The server's new ECHConfigList, or `undefined` if it sent none that we can use. */
  readonly retryConfigs: Uint8Array | undefined;

  constructor(publicName: string, retryConfigs: Uint8Array | undefined) {
    super(
      'ERR_ECH_REJECTED',
      `The server (${publicName}) rejected Encrypted Client Hello, and ` +
        (retryConfigs ? 'sent new configs to try' : 'sent no usable config: it has ECH off'),
    );
    this.retryConfigs = retryConfigs;
  }
}

/** The error to throw from a server's `configure` or `identity` function to send this alert. */
export function refuseHandshake(alert: AlertName, message?: string): TlsError {
  const harmless: readonly string[] = ['close_notify', 'user_canceled', 'no_renegotiation'];
  if (!Object.hasOwn(ALERTS, alert) || harmless.includes(alert)) {
    throw invalidOption('alert', `must name a fatal TLS alert, not "${alert}"`);
  }
  const error = new TlsError('ERR_TLS_REFUSED', message ?? `Refused the handshake with ${alert}`);
  error.alert = alert;
  return error;
}

/** The alert that tells the peer of `error`, which is also recorded in `error.alert`. */
export function alertFor(error: HushwireError): number {
  let name: AlertName = 'internal_error';
  if (error instanceof TlsError && error.side === 'local') name = error.alert as AlertName;
  else if (error.code.startsWith('ERR_CERT_')) {
    name = CERTIFICATE_ALERTS[error.code] ?? 'bad_certificate';
  }
  error.alert = name;
  return ALERTS[name];
}

const REFUSED_CERTIFICATE = 'It refused our certificate';

const ADVICE: Readonly<Record<string, string>> = {
  handshake_failure:
    'It shares no cipher suite, group or signature scheme with us (it may have only older ' +
    'ciphers, which Hushwire leaves out), or it wants a client certificate',
  insufficient_security: 'It shares no cipher suite or group with us',
  protocol_version: 'It shares no TLS version with us: it may speak only older ones',
  bad_certificate: REFUSED_CERTIFICATE,
  unsupported_certificate: REFUSED_CERTIFICATE,
  certificate_unknown: REFUSED_CERTIFICATE,
  certificate_revoked: `${REFUSED_CERTIFICATE} as revoked`,
  certificate_expired: `${REFUSED_CERTIFICATE} as expired or not yet valid`,
  unknown_ca: 'It does not trust the issuer of our certificate',
  certificate_required: 'It wants a client certificate: give an identity',
  unrecognized_name: 'It does not serve that name: check the server name',
  no_application_protocol:
    'It speaks none of the application protocols offered: check alpn. With ECH, the config may ' +
    'be stale and the outer hello refused: fetch a new config, or set echOuterAlpn',
  ech_required: 'It had an ECH config that we cannot decrypt, and may try again with a new one',
};

/** The error for a fatal alert from the peer. */
export function peerAlertError(alert: number): TlsError {
  const name = alertName(alert);
  const advice = ADVICE[name];
  const message = `The peer sent the TLS alert ${name}${advice ? `. ${advice}` : ''}`;
  const error = new TlsError('ERR_TLS_PEER_ALERT', message, { side: 'peer' });
  error.alert = name;
  return error;
}

/** The error for a field that parses and is not allowed. */
export function illegalParameter(message: string): TlsError {
  return new TlsError('ERR_TLS_ILLEGAL_PARAMETER', message);
}
