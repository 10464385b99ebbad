import {
  type Command,
  type Link,
  type Report,
  type RunReport,
  WORKER_TIMEOUT_MS,
  type WorkerIdentity,
  type WorkerLoad,
} from '../../shared/contract/protocol.js'

export interface Member extends WorkerIdentity {
  readonly link: Link<Command, Report>
  readonly since: number
  leaving: boolean
  load?: WorkerLoad
}

export interface PoolListener {
  /** A worker has joined, is leaving or is gone, or the pool has settled. */
  changed(): void
  report?(worker: Member, report: RunReport): void
}

/** The workers that are registered. One that closes its link or falls silent is gone. */
export class WorkerPool {
  readonly #members = new Map<string, Member>()
  readonly #listeners = new Set<PoolListener>()
  readonly #settleMs: number
  #settling?: NodeJS.Timeout

  constructor(settleMs: number) {
    this.#settleMs = settleMs
  }

  /** No worker has joined for a while, so a statement that moves now will not have to move again at once. */
  get settled(): boolean {
    return this.#settling === undefined
  }

  get all(): Member[] {
    return [...this.#members.values()]
  }

  /** Those that can take tasks, oldest first. */
  get available(): Member[] {
    return this.all.filter(({ leaving }) => !leaving)
  }

  has(worker: Member): boolean {
    return this.#members.get(worker.id) === worker
  }

  add(identity: WorkerIdentity, link: Link<Command, Report>): void {
    const worker: Member = { ...identity, link, since: Date.now(), leaving: false }
    const silence = identity.embedded ? undefined : setTimeout(() => link.close(), WORKER_TIMEOUT_MS)
    const onReport = (report: Report): void => {
      silence?.refresh()
      if (report.kind === 'heartbeat') {
        worker.load = report.load
        link.send({ kind: 'heartbeat', sentAt: report.sentAt })
      } else if (report.kind === 'leaving') {
        worker.leaving = true
        this.#announce()
      } else for (const listener of this.#listeners) listener.report?.(worker, report)
    }
    link.listen(onReport, () => {
      clearTimeout(silence)
      this.#members.delete(worker.id)
      this.#announce()
    })
    this.#members.set(worker.id, worker)
    clearTimeout(this.#settling)
    this.#settling = setTimeout(() => {
      this.#settling = undefined
      this.#announce()
    }, this.#settleMs).unref()
    this.#announce()
  }

  /** Gives the function that stops listening. */
  listen(listener: PoolListener): () => void {
    this.#listeners.add(listener)
    return () => this.#listeners.delete(listener)
  }

  close(): void {
    for (const { link } of this.all) link.close()
  }

  #announce(): void {
    for (const listener of this.#listeners) listener.changed()
  }
}
