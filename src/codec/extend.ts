/**
 * `{ ...base, ...more }`, for objects that each connection makes. Node 20 gives every result of
 * such a literal a hidden class of its own, which slows its making and each later use of it.
 */
export function extend<Base extends object, const More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More {
  return Object.assign({}, base, more);
}
