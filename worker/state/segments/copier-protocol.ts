import type { MessagePort } from 'node:worker_threads'
import type { Failure } from '../../../shared/base/errors.js'
import type { FileRef } from '../../../shared/store/checkpoint-files.js'
import type { ByteRange } from '../../../shared/store/object-store.js'

export interface CopierData {
  readonly port: MessagePort
  /** Counts the answers, so that a thread can sleep until the next one. */
  readonly answers: Int32Array
}

export type CopierRequest =
  | { readonly kind: 'open'; readonly store: string }
  | { readonly kind: 'copy'; readonly id: number; readonly store: string; readonly file: FileRef; readonly to: string }
  | { readonly kind: 'cancel'; readonly id: number }
  | {
      readonly kind: 'read'
      readonly id: number
      readonly store: string
      readonly file: FileRef
      readonly range: ByteRange
    }

/** Each `copy` and each `read` gets one, also when it was cancelled. */
export interface CopierAnswer {
  readonly id: number
  readonly bytes?: Uint8Array
  readonly failure?: Failure
}
