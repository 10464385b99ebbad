import { setTimeout as sleep } from 'node:timers/promises'
import { unlessAborted } from '../../shared/base/abort.js'
import { fromFailure } from '../../shared/base/errors.js'
import { checkedToken } from '../../shared/security/credentials.js'
import { LibraryClient } from '../client.js'
import type { Client, ConnectOptions } from '../index.js'
import { ApiClient } from './api-client.js'
import { RemoteConnection } from './remote-connection.js'
import { clusterStatements } from './statement-directory.js'

const POLL_MS = 250

export async function connectRemote(url: string, options: ConnectOptions): Promise<Client> {
  const { token, ca } = options
  const api = new ApiClient(url, { token: token === undefined ? undefined : checkedToken(token), ca })
  const statements = clusterStatements(api)
  const finished = async (name: string, signal?: AbortSignal): Promise<void> => {
    for (;;) {
      const { status, failures } = await statements.show(name)
      if (status === 'failed') throw fromFailure(failures.at(-1)!)
      if (status === 'completed' || status === 'stopped') return
      await unlessAborted(sleep(POLL_MS), signal)
    }
  }
  return new LibraryClient({ connection: await RemoteConnection.open(api, true), finished }, options)
}
