/**
 * Calls `listener` with the reason when `signal` aborts, at once if it has. The result removes the
 * listener, so that a long-lived signal does not keep what it once guarded.
 */
export function onAbort(
  signal: AbortSignal | undefined,
  listener: (reason: Error) => void,
): () => void {
  if (signal === undefined) return () => {};
  const notify = (): void => listener(signal.reason as Error);
  if (signal.aborted) notify();
  else signal.addEventListener('abort', notify, { once: true });
  return () => signal.removeEventListener('abort', notify);
}

/** Settles as `work` does, or rejects with the signal's reason first. The work itself goes on. */
export function abortable<Value>(
  work: Promise<Value>,
  signal: AbortSignal | undefined,
): Promise<Value> {
  if (signal === undefined) return work;
  return new Promise((resolve, reject) => {
    const release = onAbort(signal, reject);
    void work.then(resolve, reject).finally(release);
  });
}
