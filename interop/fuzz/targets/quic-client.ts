import { quicTarget } from '../quic.ts';

export const { seeds, reaches, run } = await quicTarget('client');
