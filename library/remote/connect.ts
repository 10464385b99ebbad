import { setTimeout as sleep } from 'node:timers/promises'
import { unlessAborted } from '../../shared/base/abort.js'
import { fromFailure, MillraceError } from '../../shared/base/errors.js'
import { checkedToken } from '../../shared/security/credentials.js'
import { LibraryClient } from '../client.js'
import type { Client, ConnectOptions } from '../index.js'
import { checkOptions, CONNECT_OPTIONS } from '../options.js'
import { ApiClient } from './api-client.js'
import { RemoteConnection } from './remote-connection.js'
import { hasCode } from './remote-session.js'
import { clusterStatements } from './statement-directory.js'

const POLL_MS = 250
const RECONNECT_MS = 10_000

export async function connectRemote(url: string, options: ConnectOptions): Promise<Client> {
  checkOptions('connect', options, CONNECT_OPTIONS)
  const { token, ca, reconnectTimeout = RECONNECT_MS } = options
  const api = new ApiClient(url, { token: token === undefined ? undefined : checkedToken(token), ca })
  const connection = await RemoteConnection.open(api, { interactive: true, reconnectTimeout }).catch(
    (error: unknown) => {
      if (!hasCode(error, 'forbidden') || !error.message.includes('token')) throw error
      throw new MillraceError(error.code, error.message, { hint: 'Give it as connect(url, { token }).' })
    },
  )
  const statements = clusterStatements(api)
  const finished = async (name: string, signal?: AbortSignal): Promise<void> => {
    for (;;) {
      const { status, failures } = await connection.session.patiently(() => statements.show(name), signal)
      if (status === 'failed') throw fromFailure(failures.at(-1)!)
      if (status === 'completed' || status === 'stopped') return
      await unlessAborted(sleep(POLL_MS), signal)
    }
  }
  return new LibraryClient({ connection, finished }, options)
}
