/** What one server gives its clients. Times are milliseconds. docs/http-api.md lists them. */
export const LIMITS = {
  bodyBytes: 8 << 20,
  requestsInFlight: 1024,
  sessions: 1000,
  /** Operations that wait or run, in all sessions together. */
  activeOperations: 256,
  /** Past this, a session forgets the oldest operation that has ended. */
  operationsPerSession: 100,
  /** A query pauses when this many of its rows wait to be fetched. */
  bufferedRows: 4096,
  /** How long a fetch waits for something to send. */
  fetchWait: 500,
  /** Open streams of changes or of watched results. */
  followers: 3000,
  pageRows: 10_000,
  queryIdle: 120_000,
  sessionIdle: 600_000,
}

export type Limits = Readonly<typeof LIMITS>
