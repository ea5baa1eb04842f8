/** How often the current input has taken each branch of src/. */
export const hits = new Uint8Array(1 << 14);

/** The faults that src/ has caught during the current input, whatever it then made of them. */
export const faults: Error[] = [];

/** Sees all that src/ catches, since a broad `catch` would pass a bug off as bad input. */
export function caught(thrown) {
  const fromEngine = [TypeError, RangeError, ReferenceError].includes(thrown?.constructor);
  if (!fromEngine || thrown.code) return;
  const place = thrown.stack.split('\n').find((line) => /^ +at .*(file|node):/.test(line));
  // The providers' checks throw a RangeError on purpose.
  if (/\/src\/(?!crypto\/checks)/.test(place) && !place.includes('node_modules'))
    faults.push(thrown);
}
