import { MillraceError } from '../../shared/base/errors.js'
import { otherCoordinators } from '../../shared/contract/coordinators.js'

export const LOCAL_CLUSTER = 'http://127.0.0.1:8083'

/** Where a client can call its cluster: at the URLs that it was given, and at those that the leader has named since. */
export class ClusterAddresses {
  /** The one to call. */
  current: URL
  readonly #given: readonly URL[]
  #learned: readonly URL[] = []

  /** `list` has commas between its URLs. */
  constructor(list: string) {
    this.#given = list.split(',').map((address) => urlOf(address.trim()))
    this.current = this.#given[0]
  }

  get all(): URL[] {
    return [...this.#given, ...this.#learned]
  }

  /** Takes the header with which the leader names the coordinators. The token must never go on without TLS. */
  learn(header: string, calledAt: URL): void {
    const others = otherCoordinators(header, calledAt.origin).map((url) => new URL(url))
    if (others.length === 0) return
    const isNew = ({ origin }: URL): boolean => !this.#given.some((given) => given.origin === origin)
    this.#learned = [calledAt, ...others.filter(({ protocol }) => protocol === calledAt.protocol)].filter(isNew)
  }

  /** Goes on to the next one, unless another call has already done so. */
  giveUp(failed: URL): void {
    const { all } = this
    if (failed === this.current)
      this.current = all[(all.findIndex(({ href }) => href === failed.href) + 1) % all.length]
  }
}

function urlOf(address: string): URL {
  const full = address.includes('://') ? address : `http://${address}`
  if (URL.canParse(full) && /^https?:/i.test(full)) return new URL(full)
  throw new MillraceError('usage', `${address} is not the URL of a cluster.`, {
    hint: `Write it like ${LOCAL_CLUSTER}.`,
  })
}
