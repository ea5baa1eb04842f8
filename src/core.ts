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
