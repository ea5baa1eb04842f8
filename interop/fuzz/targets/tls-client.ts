import { tlsTarget } from '../tls.ts';

export const { seeds, reaches, run } = await tlsTarget('client');
