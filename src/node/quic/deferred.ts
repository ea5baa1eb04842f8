/** A promise that is settled from outside. Its rejection needs no handler. */
export function deferred<Value>(): Deferred<Value> {
  let resolve!: Deferred<Value>['resolve'];
  let reject!: Deferred<Value>['reject'];
  const promise = new Promise<Value>((...settlers) => ([resolve, reject] = settlers));
  promise.catch(ignore);
  return { promise, resolve, reject };
}

export interface Deferred<Value> {
  readonly promise: Promise<Value>;
  readonly resolve: (value: Value) => void;
  readonly reject: (error: Error) => void;
}

function ignore(): void {}
