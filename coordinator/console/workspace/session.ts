import { MillraceError } from '../../../shared/base/errors.js'
import type { CatalogView } from '../../http/catalog.js'
import { Observable } from '../observable.js'
import { server } from '../server.js'

const HEARTBEAT_MS = 60_000

/** The gateway session that all cells share, and the catalog as it sees it. */
class Session extends Observable {
  catalog?: CatalogView
  catalogError?: Error
  /** An earlier one has ended, and with it its settings and temporary tables. */
  renewed = false
  #handle?: Promise<string>

  constructor() {
    super()
    const ifOpen = (method: string, action: string): void =>
      void this.#handle
        ?.then((handle) => server.call(method, `v3/sessions/${handle}${action}`, undefined, { keepalive: true }))
        .catch(() => {})
    setInterval(() => ifOpen('POST', '/heartbeat'), HEARTBEAT_MS)
    addEventListener('pagehide', () => ifOpen('DELETE', ''))
  }

  /** Gives the path of the operation. */
  submit(statement: string, millrace: { readonly snapshot: boolean; readonly ordered: boolean }): Promise<string> {
    return this.#use(async (handle) => {
      const path = `v3/sessions/${handle}`
      const { operationHandle } = await server.call<{ operationHandle: string }>('POST', `${path}/statements`, {
        statement,
        millrace,
      })
      return `${path}/operations/${operationHandle}`
    })
  }

  async complete(statement: string, position: number): Promise<string[]> {
    const ask = (handle: string): Promise<{ candidates: string[] }> =>
      server.call('POST', `v3/sessions/${handle}/complete-statement`, { statement, position })
    return (await this.#use(ask)).candidates
  }

  async refreshCatalog(): Promise<void> {
    try {
      this.catalog = await this.#use((handle) => server.call<CatalogView>('GET', `api/catalog?session=${handle}`))
      this.catalogError = undefined
    } catch (error) {
      this.catalogError = error as Error
    }
    this.changed()
  }

  /** A session ends when the server restarts or the computer sleeps, and another is then opened. */
  async #use<T>(action: (handle: string) => Promise<T>): Promise<T> {
    const handle = this.#open()
    try {
      return await action(await handle)
    } catch (error) {
      if (!(error instanceof MillraceError) || error.code !== 'not-found') throw error
      if (this.#handle === handle) this.#handle = undefined
      this.renewed = true
      return action(await this.#open())
    }
  }

  #open(): Promise<string> {
    this.#handle ??= server.call<{ sessionHandle: string }>('POST', 'v3/sessions', {}).then(
      ({ sessionHandle }) => sessionHandle,
      (error: unknown) => {
        this.#handle = undefined
        throw error
      },
    )
    return this.#handle
  }
}

export const session = new Session()
