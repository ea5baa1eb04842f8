const utf16 = (text) => Buffer.from(text, 'utf16le');

/** The ways in which a PEM file reaches us, each as a change to the clean text. */
export const TEXT_FORMS = {
  'CRLF line endings': (pem) => pem.replaceAll('\n', '\r\n'),
  'CR line endings': (pem) => pem.replaceAll('\n', '\r'),
  'a byte-order mark': (pem) => Buffer.from(`\ufeff${pem}`),
  'UTF-16LE': (pem) => utf16(`\ufeff${pem}`),
  'UTF-16BE': (pem) => utf16(`\ufeff${pem}`).swap16(),
  'UTF-16 with no mark': (pem) => utf16(pem),
  'UTF-16 read as UTF-8': (pem) => utf16(`\ufeff${pem}`).toString(),
  'text around the blocks': (pem) => `${pem.replaceAll('-----BEGIN', 'Bag Attributes: é\n$&')}bye`,
  'a legacy code page': (pem) => Buffer.from(`Zürich\n${pem}`, 'latin1'),
  indentation: (pem) => pem.replace(/^/gm, '\t  '),
  'escaped line feeds': (pem) => pem.replaceAll('\n', '\\n'),
  'a JSON string': (pem) => JSON.stringify(pem.replaceAll('\n', '\r\n')).replaceAll('/', '\\/'),
  'spaces for line feeds': (pem) => pem.replaceAll('\n', ' '),
  'no line feed between blocks': (pem) => pem.replaceAll('-\n-', '--').trim(),
};
