/** A field line. Each character stands for one byte. */
export type Field = readonly [name: string, value: string];

/** The size of a field in a section (RFC 9114 §4.2.2) and in the dynamic table (RFC 9204 §3.2.1). */
export function fieldSize(field: Field): number {
  return field[0].length + field[1].length + 32;
}

/** The value of the first field called `name`. */
export function fieldValue(fields: readonly Field[], name: string): string | undefined {
  for (const field of fields) if (field[0] === name) return field[1];
  return undefined;
}

/** The fields that speak of one connection, which HTTP/2 and HTTP/3 forbid (RFC 9114 §4.2). */
export const CONNECTION_FIELDS: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
]);
