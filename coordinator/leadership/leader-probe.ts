import type { Client } from '@grpc/grpc-js'
import { locate, reasonOf, type Standing } from '../../shared/rpc/control.js'
import { dialPinned } from '../../shared/rpc/grpc.js'
import type { Credentials } from '../../shared/security/credentials.js'
import type { Contact, TermNote } from '../jobs/term.js'

const ANSWER_TIMEOUT_MS = 3000

/** A standby's calls to the leader of one term. They show that it lives, and tell it where the standby is. */
export class LeaderProbe {
  /** On the monotonic clock. */
  answeredAt = -Infinity
  /** Why the last call showed no leader. */
  problem?: string
  /** Nothing listens at the leader's address, or another process does. */
  isGone = false
  readonly #leader: TermNote
  readonly #own: Contact
  readonly #credentials: Credentials
  #client?: Client

  constructor(leader: TermNote, own: Contact, credentials: Credentials) {
    this.#leader = leader
    this.#own = own
    this.#credentials = credentials
  }

  /** It never rejects. */
  async call(): Promise<void> {
    const { number, cluster } = this.#leader
    try {
      const standing = await this.#ask()
      this.isGone = standing.term !== number || standing.cluster !== cluster
      this.problem = this.isGone ? 'the process at its address does not lead' : undefined
      if (!this.isGone) this.answeredAt = performance.now()
    } catch (error) {
      this.problem = reasonOf(error)
      this.isGone = this.problem === 'ECONNREFUSED'
      this.close()
    }
  }

  close(): void {
    this.#client?.close()
    this.#client = undefined
  }

  async #ask(): Promise<Standing> {
    const { number: term, cluster = '', contact } = this.#leader
    const { url, rpc, certificate } = this.#own
    if (!contact) throw new Error('it takes no calls from a standby')
    // What came in over TLS, the token above all, must not go on without it.
    if (Boolean(certificate) !== Boolean(contact.certificate)) throw new Error('only one of the two speaks TLS')
    this.#client ??= dialPinned(contact.rpc, contact.certificate)
    return locate(this.#client, this.#credentials, ANSWER_TIMEOUT_MS, { cluster, term, url, rpc })
  }
}
