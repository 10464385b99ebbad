import { rm } from 'node:fs/promises'
import { MessageChannel, type MessagePort, receiveMessageOnPort, SHARE_ENV, Worker } from 'node:worker_threads'
import { formatDuration } from '../../../shared/base/durations.js'
import { fromFailure, toFailure } from '../../../shared/base/errors.js'
import { packageFile } from '../../../shared/base/package.js'
import type { FileRef } from '../../../shared/store/checkpoint-files.js'
import type { ByteRange } from '../../../shared/store/object-store.js'
import type { CopierAnswer, CopierData, CopierRequest } from './copier-protocol.js'

const ENTRY = packageFile('dist/worker/state/segments/copier-thread.js')
/** All of a worker's tasks stand still during a read, so it is given up sooner than other requests are. */
const READ_TIMEOUT_MS = 10_000
/** The thread ends when it has had nothing to do for this long. */
const IDLE_MS = 5000

interface Thread {
  readonly worker: Worker
  readonly port: MessagePort
  readonly answers: Int32Array
  readonly idleTimer: NodeJS.Timeout
}

interface Copy {
  readonly to: string
  readonly settle: (answer: CopierAnswer) => void
  isCancelled: boolean
}

/**
 * Reads segments from the store, in a thread of its own. Operators read their state synchronously, and a thread can wait
 * for a request only if another one makes it. The copies there also go on at full speed, however busy the tasks are.
 */
export class Copier {
  readonly #copies = new Map<number, Copy>()
  #thread?: Thread
  #lastId = 0

  prepare(store: string): void {
    this.#send({ kind: 'open', store })
  }

  /** `onCopied` is called as soon as the file is known to be there, which may be in the middle of a `readSync`. */
  copy(store: string, file: FileRef, to: string, onCopied: () => void): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = ({ failure }: CopierAnswer): void => {
        if (copy.isCancelled) return resolve(rm(to, { force: true }))
        if (failure) return reject(fromFailure(failure))
        onCopied()
        resolve()
      }
      const copy: Copy = { to, settle, isCancelled: false }
      const id = this.#newId()
      this.#copies.set(id, copy)
      this.#send({ kind: 'copy', id, store, file, to })
    })
  }

  /** Does nothing unless a copy to that path is under way. */
  cancel(to: string): void {
    for (const [id, copy] of this.#copies) {
      if (copy.to !== to) continue
      copy.isCancelled = true
      this.#send({ kind: 'cancel', id })
    }
  }

  readSync(store: string, file: FileRef, range: ByteRange): Buffer {
    const id = this.#newId()
    const { port, answers } = this.#send({ kind: 'read', id, store, file, range })
    const deadline = performance.now() + READ_TIMEOUT_MS
    for (;;) {
      const count = Atomics.load(answers, 0)
      const answer = receiveMessageOnPort(port)?.message as CopierAnswer | undefined
      if (answer?.id === id) {
        if (answer.failure) throw fromFailure(answer.failure)
        return Buffer.from(answer.bytes!.buffer)
      }
      if (answer) this.#receive(answer)
      else if (Atomics.wait(answers, 0, count, deadline - performance.now()) === 'timed-out')
        throw new Error(`Reading ${file.path} from ${store} took longer than ${formatDuration(READ_TIMEOUT_MS)}.`)
    }
  }

  #newId(): number {
    this.#lastId++
    return this.#lastId
  }

  #send(request: CopierRequest): Thread {
    this.#thread ??= this.#start()
    this.#thread.idleTimer.refresh()
    this.#thread.port.postMessage(request)
    return this.#thread
  }

  #receive(answer: CopierAnswer): void {
    this.#copies.get(answer.id)?.settle(answer)
    this.#copies.delete(answer.id)
    this.#thread?.idleTimer.refresh()
  }

  #start(): Thread {
    const { port1: port, port2 } = new MessageChannel()
    const workerData: CopierData = { port: port2, answers: new Int32Array(new SharedArrayBuffer(4)) }
    const worker = new Worker(ENTRY, { workerData, transferList: [port2], execArgv: [], env: SHARE_ENV })
    const idleTimer = setTimeout(() => this.#copies.size === 0 && this.#end(), IDLE_MS).unref()
    port.on('message', (answer: CopierAnswer) => this.#receive(answer)).unref()
    worker.unref()
    worker.on('error', (error) => {
      if (this.#thread?.worker !== worker) return
      this.#end()
      for (const id of this.#copies.keys()) this.#receive({ id, failure: toFailure(error) })
    })
    return { worker, port, answers: workerData.answers, idleTimer }
  }

  #end(): void {
    const { worker, port, idleTimer } = this.#thread!
    this.#thread = undefined
    clearTimeout(idleTimer)
    port.close()
    void worker.terminate()
  }
}
