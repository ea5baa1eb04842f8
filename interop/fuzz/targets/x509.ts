// Chains, CRLs and OCSP responses, through the web PKI verifier with every signature taken as good.
import { readPem } from '../../../src/codec/pem.ts';
import { plainNodeProvider } from '../../../src/node/crypto/provider.ts';
import { parseCertificate } from '../../../src/pki/certificate.ts';
import { webPkiVerifier } from '../../../src/pki/verifiers/web-pki.ts';
import { createCa, peerWith } from '../../../test/support/identities.ts';
import { parsers } from '../parsers.ts';

const provider = { ...plainNodeProvider, verify: () => true };
const der = (pem) => readPem(pem)[0].data;

const root = createCa({ subject: '/CN=Root' });
const ca = root.intermediate({
  subject: '/C=NL/O=Exämple/CN=CA',
  keyType: 'RSA-2048',
  extensions: {
    basicConstraints: 'critical,CA:TRUE,pathlen:1',
    nameConstraints:
      'permitted;DNS:localhost,permitted;IP:127.0.0.0/255.0.0.0,permitted;email:a.example,' +
      'excluded;URI:.b.example,excluded;dirName:excluded',
    certificatePolicies: '1.2.3.4,2.5.29.32.0',
    policyMappings: '1.2.3.4:1.2.3.5',
    policyConstraints: 'requireExplicitPolicy:3',
    inhibitAnyPolicy: '2',
  },
  sections: '[excluded]\nO = Other',
});
const leaf = ca.issue({
  names: ['localhost', '*.localhost', '127.0.0.1', 'email:a@a.example', 'URI:https://a.example/'],
  extensions: { certificatePolicies: '1.2.3.5', crlDistributionPoints: 'URI:http://a.example/crl' },
});
const other = ca.issue({
  keyType: 'Ed25519',
  signOptions: ['rsa_padding_mode:pss', 'rsa_pss_saltlen:32'],
});
const responder = ca.issue({ extensions: { extendedKeyUsage: 'OCSPSigning' } });
const peer = { ...peerWith([leaf, ca]), provider };
const rootCrl = der(root.crl());
const rootDer = der(root.cert);

async function judge(options, changes = {}) {
  return webPkiVerifier({ roots: rootDer, ...options })({ ...peer, ...changes });
}

export const { seeds, reaches, run } = parsers({
  chain: {
    seeds: [leaf, other].map(({ cert }) => [cert, ca.cert, root.cert].map(der)),
    parse(...parts) {
      const chain = parts.map((part) => parseCertificate(part, provider));
      JSON.stringify(chain);
      return judge({}, { chain });
    },
  },
  root: { seeds: [rootDer, der(ca.cert)], parse: (...roots) => judge({ roots }) },
  CRL: {
    seeds: [[other, responder], [leaf]].map((revoked) => [der(ca.crl({ revoked })), rootCrl]),
    parse: (...crls) => judge({ crls }),
  },
  OCSP: {
    seeds: [{}, { status: 'revoked' }, { signer: responder, args: ['-resp_key_id'] }].map(
      (options) => ca.ocsp(leaf, options),
    ),
    parse: (ocspResponse) => judge({ ocsp: 'required' }, { ocspResponse }),
  },
});
