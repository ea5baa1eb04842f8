import { isIP } from 'node:net';
import { invalidOption } from '../errors.ts';

/** The longest delay that a Node timer takes. */
const MAX_DELAY = 2 ** 31 - 1;

/** Refuses a value that is given and is not a whole number in the range. */
export function checkInteger(name: string, value: unknown, least: number, most: number): void {
  if (value === undefined) return;
  if (typeof value !== 'number' || !Number.isInteger(value) || value < least || value > most) {
    throw invalidOption(name, `must be a whole number from ${least} to ${most}`);
  }
}

/** Refuses a value that is given and is not a delay that a timer can wait for. */
export function checkDuration(name: string, value: unknown): void {
  if (value === undefined) return;
  if (typeof value !== 'number' || !(value > 0 && value <= MAX_DELAY)) {
    throw invalidOption(name, `must be a number of milliseconds above 0, up to ${MAX_DELAY}`);
  }
}

/** Refuses a value that is given and has another type. */
export function checkType(
  name: string,
  value: unknown,
  type: 'boolean' | 'function' | 'string',
): void {
  if (value !== undefined && typeof value !== type) throw invalidOption(name, `must be a ${type}`);
}

/** Refuses a `signal` that is given and is not one. */
export function checkSignal(signal: unknown): void {
  if (signal === undefined) return;
  const { addEventListener } = Object(signal) as Record<string, unknown>;
  if (typeof addEventListener !== 'function') {
    throw invalidOption('signal', 'must be an AbortSignal');
  }
}

/** Refuses an option that is given and is not a list of IP addresses. */
export function checkAddresses(name: string, value: unknown): void {
  if (value === undefined) return;
  const isAddress = (item: unknown): boolean => typeof item === 'string' && isIP(item) !== 0;
  if (!Array.isArray(value) || value.length === 0 || !value.every(isAddress)) {
    throw invalidOption(name, 'must be an array of one or more IP addresses');
  }
}
