import { partitionName } from '../../../shared/kafka/requests.js'
import { type OutgoingBatch, REQUEST_BYTES } from './data-path/producer.js'

/** Reads one piece of an epoch's output, which is one staged file, from the checkpoint. */
export type StagedFileReader = () => Promise<readonly OutgoingBatch[]>

/** A place in an epoch's output: after so many whole pieces, and so many batches of the next. */
export interface Progress {
  readonly pieces: number
  readonly batches: number
}

export const START: Progress = { pieces: 0, batches: 0 }

/** Hands out an epoch's output in rounds. A round takes one exchange with each broker, and a transaction can end after any. */
export class OutputCursor {
  progress: Progress
  readonly #pieces: readonly StagedFileReader[]
  #piece?: readonly OutgoingBatch[]

  constructor(pieces: readonly StagedFileReader[], done: Progress) {
    this.#pieces = pieces
    this.progress = { pieces: done.pieces, batches: done.batches }
  }

  get isAtEnd(): boolean {
    return this.progress.pieces >= this.#pieces.length
  }

  async next(): Promise<OutgoingBatch[]> {
    const { pieces, batches } = this.progress
    const piece = this.#piece ?? (await this.#pieces[pieces]())
    const round = new Map<string, OutgoingBatch>()
    let bytes = 0
    for (const batch of piece.slice(batches)) {
      bytes += batch.bytes.length
      if (round.has(partitionName(batch)) || (round.size > 0 && bytes > REQUEST_BYTES)) break
      round.set(partitionName(batch), batch)
    }
    const endsPiece = batches + round.size === piece.length
    this.#piece = endsPiece ? undefined : piece
    this.progress = endsPiece ? { pieces: pieces + 1, batches: 0 } : { pieces, batches: batches + round.size }
    return [...round.values()]
  }
}
