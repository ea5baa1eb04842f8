export { portableProvider } from './crypto/portable/provider.ts';
export type {
  Aead,
  AeadName,
  AgreementCurve,
  AgreementKey,
  Awaitable,
  CryptoProvider,
  HashName,
  HeaderProtector,
  MlKemKey,
  NistCurve,
  PrivateKey,
  PublicKey,
  SignatureAlgorithm,
  SigningKey,
} from './crypto/provider.ts';
export type { EchConfig } from './tls/ech/config.ts';
export { createEchKey, type EchKey, type EchKeyOptions, parseEchKey } from './tls/ech/key.ts';
