import { printable, toHex } from '../../codec/bytes.ts';
import { codePoint, type EchConfig, echConfigProblem, splitEchConfigList } from './config.ts';

// RFC 9180 §7.
const KEMS: Record<number, string> = {
  0x0010: 'DHKEM(P-256, HKDF-SHA256)',
  0x0011: 'DHKEM(P-384, HKDF-SHA384)',
  0x0012: 'DHKEM(P-521, HKDF-SHA512)',
  0x0020: 'DHKEM(X25519, HKDF-SHA256)',
  0x0021: 'DHKEM(X448, HKDF-SHA512)',
};
const KDFS: Record<number, string> = { 1: 'HKDF-SHA256', 2: 'HKDF-SHA384', 3: 'HKDF-SHA512' };
const AEADS: Record<number, string> = {
  1: 'AES-128-GCM',
  2: 'AES-256-GCM',
  3: 'ChaCha20-Poly1305',
};

/** Each config of a list, field by field, and what a client would do with it. */
export function explainEchConfigList(list: Uint8Array): string {
  const entries = splitEchConfigList(list);
  const chosen = entries.find(({ config }) => config && !echConfigProblem(config));
  const blocks = entries.map((entry, i) => {
    const { version, config } = entry;
    const problem = config ? echConfigProblem(config) : 'its version is not supported';
    const usable = entry === chosen ? 'yes, and a client picks this one' : 'yes';
    const rows = [
      ['version', codePoint(version)],
      ...(config ? fieldsOf(config) : []),
      ['usable', problem === undefined ? usable : `no: ${problem}`],
    ] as const;
    const lines = rows.map(([label, value]) => `  ${label.padEnd(21)}${value}\n`);
    return `ECH config ${i + 1} of ${entries.length}\n${lines.join('')}`;
  });
  return blocks.join('\n');
}

function fieldsOf(config: EchConfig): (readonly [string, string])[] {
  return [
    ['public name', printable(config.publicName)],
    ['config ID', String(config.configId)],
    ['KEM', nameOf(KEMS, config.kemId)],
    ['public key', toHex(config.publicKey)],
    ...config.cipherSuites.map(
      ({ kdfId, aeadId }) =>
        ['cipher suite', `${nameOf(KDFS, kdfId)}, ${nameOf(AEADS, aeadId)}`] as const,
    ),
    ['maximum name length', String(config.maximumNameLength)],
    ...config.extensions.map(
      ({ type, data }) => ['extension', `${codePoint(type)}, ${data.length} bytes`] as const,
    ),
  ];
}

function nameOf(names: Record<number, string>, value: number): string {
  return names[value] ?? codePoint(value);
}
