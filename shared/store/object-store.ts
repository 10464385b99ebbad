/** From `start` up to, and not including, `end`. */
export interface ByteRange {
  readonly start: number
  readonly end: number
}

/** Where everything durable lives: a directory, S3, or memory. Paths use forward slashes. */
export interface ObjectStore {
  /** Names the store in messages, and lets another process open it. */
  readonly location: string
  /** Undefined if there is no such object. A range that reaches past its end gives fewer bytes, or nothing. */
  get(path: string, range?: ByteRange): Promise<Buffer | undefined>
  /** Durable when it resolves, and never seen half written. */
  put(path: string, bytes: Uint8Array): Promise<void>
  /** As `put`, but gives false and changes nothing if the object exists. Of two racing calls, one wins. */
  create(path: string, bytes: Uint8Array): Promise<boolean>
  /** The full paths of all objects under a folder, at any depth, sorted. */
  list(folder: string): Promise<string[]>
  /** Does nothing if there is no such object. */
  delete(path: string): Promise<void>
}
