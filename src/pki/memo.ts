/**
 * A function that works out its answer for each object only once. What it threw is remembered too:
 * otherwise a peer could have one large, malformed field parsed again at every step of a search.
 */
export function memo<Key extends object, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const outcomes = new WeakMap<Key, { value: Value } | { error: unknown }>();
  return (key) => {
    let outcome = outcomes.get(key);
    if (!outcome) {
      try {
        outcome = { value: compute(key) };
      } catch (error) {
        outcome = { error };
      }
      outcomes.set(key, outcome);
    }
    if ('error' in outcome) throw outcome.error;
    return outcome.value;
  };
}
