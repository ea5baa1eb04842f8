/** The test needs something that Hushwire, or this shim, does not have. */
export class Unimplemented extends Error {}

const words = (text) => text.trim().split(/\s+/);

const SWITCHES = words(`
  server ipv6 quic no-tls13 no-tls12 no-ticket server-preference
  verify-peer verify-fail require-any-client-certificate
  decline-alpn reject-alpn enable-early-data enable-ech-grease install-cert-compression-algs
  use-export-context shim-writes-first shim-shuts-down check-close-notify key-update
  key-update-before-read write-different-record-sizes fail-cert-callback fail-early-callback
  expect-session-miss expect-no-session expect-accept-early-data expect-reject-early-data
  expect-no-offer-early-data expect-ticket-supports-early-data expect-ech-accept
  expect-no-ech-retry-configs expect-no-ech-name-override expect-no-server-name expect-hrr
  expect-no-hrr expect-no-peer-cert expect-extended-master-secret
`);

// These ask for what Hushwire always does, or pick between BoringSSL's own ways of doing one thing.
const NEEDLESS_SWITCHES = words(`
  async implicit-handshake no-tls1 no-tls11 enable-grease enable-ocsp-stapling
  enable-signed-cert-timestamps use-custom-verify-callback use-early-callback
  use-old-client-cert-callback reverify-on-resume expect-verify-result
`);

const VALUES = words(`
  port shim-id resume-count resumption-delay min-version max-version cipher host-name trust-cert
  advertise-alpn select-alpn export-keying-material export-label export-context read-size
  max-send-fragment shim-initial-write repeat-shim-initial-write ech-config-list
  install-one-cert-compression-alg quic-transport-params quic-early-data-context
  quic-use-legacy-codepoint expect-quic-transport-params expect-alpn expect-advertised-alpn
  expect-server-name expect-version expect-cipher expect-curve-id expect-peer-signature-algorithm
  expect-ocsp-response expect-signed-cert-timestamps expect-peer-cert-file expect-early-data-reason
  expect-ech-retry-configs expect-ech-name-override expect-selected-credential
  expect-peer-certificate-type expect-peer-rpk-sha256
`);

const LISTS = words(`
  curves verify-prefs ech-server-config ech-server-key ech-is-retry-config accepted-peer-cert-types
`);

const CREDENTIAL_VALUES = words('cert-file key-file ocsp-response signed-cert-timestamps');

/**
 * Sorts the flags into those of the first connection, of later ones, and of a later one after its
 * 0-RTT data was refused.
 */
export function parseFlags(args) {
  const stages = { initial: blank(), resume: blank(), retry: blank() };
  const rest = [...args];
  while (rest.length > 0) {
    const [, only, name] = /^(?:-on-(initial|resume|retry))?-(.*)$/s.exec(rest.shift());
    const set = setter(name, () => rest.shift());
    for (const stage of only ? [stages[only]] : Object.values(stages)) set(stage);
  }
  for (const stage of Object.values(stages)) checkSupported(stage);
  return stages;
}

function blank() {
  // Credential flags go to the last one that was begun, and before any is, to the default one.
  return { credentials: [{ schemes: [], isDefault: true }] };
}

function setter(name, takeValue) {
  if (NEEDLESS_SWITCHES.includes(name)) return () => {};
  if (SWITCHES.includes(name)) return (stage) => (stage[name] = true);
  if (name === 'new-x509-credential' || name === 'new-rpk-credential') {
    return (stage) => stage.credentials.push({ schemes: [], raw: name === 'new-rpk-credential' });
  }
  const value = takeValue();
  if (VALUES.includes(name)) return (stage) => (stage[name] = value);
  if (LISTS.includes(name)) return (stage) => (stage[name] ??= []).push(value);
  if (CREDENTIAL_VALUES.includes(name)) return (stage) => (stage.credentials.at(-1)[name] = value);
  if (name === 'signing-prefs') return (stage) => stage.credentials.at(-1).schemes.push(value);
  throw new Unimplemented(name);
}

function checkSupported(flags) {
  const verifies = flags['verify-peer'] || flags['require-any-client-certificate'];
  const unsupported =
    Number(flags['max-version']) < 0x0303 ||
    (flags['no-tls12'] && flags['no-tls13']) ||
    (flags['no-ticket'] && !flags.server) ||
    flags['quic-use-legacy-codepoint'] === '1' ||
    // Hushwire has no mode in which a refused certificate is only noted.
    (flags['verify-fail'] && !verifies);
  if (unsupported) throw new Unimplemented();
}
