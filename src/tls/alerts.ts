/** The alerts of RFC 9846 §6 and RFC 9849 §11.2, and one that only TLS 1.2 has. */
export const ALERTS = {
  close_notify: 0,
  unexpected_message: 10,
  bad_record_mac: 20,
  record_overflow: 22,
  handshake_failure: 40,
  bad_certificate: 42,
  unsupported_certificate: 43,
  certificate_revoked: 44,
  certificate_expired: 45,
  certificate_unknown: 46,
  illegal_parameter: 47,
  unknown_ca: 48,
  access_denied: 49,
  decode_error: 50,
  decrypt_error: 51,
  protocol_version: 70,
  insufficient_security: 71,
  internal_error: 80,
  inappropriate_fallback: 86,
  user_canceled: 90,
  no_renegotiation: 100,
  missing_extension: 109,
  unsupported_extension: 110,
  unrecognized_name: 112,
  bad_certificate_status_response: 113,
  unknown_psk_identity: 115,
  certificate_required: 116,
  general_error: 117,
  no_application_protocol: 120,
  ech_required: 121,
} as const;

/**
 * A TLS alert, by its IANA name.
 * @useDeclaredType
 */
export type AlertName = keyof typeof ALERTS;

/** The IANA name of an alert, or `alert_` and its number. */
export function alertName(alert: number): string {
  return Object.entries(ALERTS).find(([, number]) => number === alert)?.[0] ?? `alert_${alert}`;
}
