import { setTimeout as sleep } from 'node:timers/promises'
import type { IncomingMessage } from 'node:http'
import type { WatchLine } from '../../coordinator/http/gateway/watch.js'
import { messageOf, MillraceError } from '../../shared/base/errors.js'
import { Signal } from '../../shared/base/signal.js'
import { applyDifference, type Difference } from '../../shared/live/result.js'
import { unpack } from '../../shared/values/pack.js'
import type { Watched } from '../connection.js'
import { errorOf } from './api-client.js'
import { hasCode } from './remote-session.js'

const RECONNECT_MS = 250

class ConnectionLost extends MillraceError {}

/**
 * Follows a result on a cluster, and connects again whenever the connection is lost. It takes each result as it comes, so a
 * slow reader is given the newest. `open` sends the request, and waits for a while if the cluster cannot be reached.
 */
export async function* watchRemotely(
  open: (signal: AbortSignal) => Promise<IncomingMessage>,
  notify: (message: string) => void,
  given: AbortSignal,
): AsyncGenerator<Watched> {
  const left = new AbortController()
  const signal = AbortSignal.any([given, left.signal])
  const changed = new Signal()
  let latest: Watched | undefined
  let end: { readonly error?: unknown } | undefined

  const follow = async (): Promise<void> => {
    for (let hasSaidSo = false; ;) {
      try {
        for await (const watched of resultsIn(await open(signal), latest ? () => {} : notify)) {
          hasSaidSo = false
          latest = watched
          changed.notify()
        }
        return
      } catch (error) {
        // Before the first result, a server that is out of reach is more likely a mistake than an outage.
        const mayPass = error instanceof ConnectionLost || (latest !== undefined && hasCode(error, 'unreachable'))
        if (!mayPass || signal.aborted) throw error
        if (!hasSaidSo) notify(`${messageOf(error)} A watched result waits for it to come back.`)
        hasSaidSo = true
      }
      await sleep(RECONNECT_MS, undefined, { signal })
    }
  }
  void follow()
    .then(
      () => ({}),
      (error: unknown) => ({ error }),
    )
    .then((outcome) => {
      end = outcome
      changed.notify()
    })

  try {
    for (let seen: Watched | undefined; ;) {
      await changed.until(() => latest !== seen || end !== undefined)
      if (signal.aborted) return
      if (latest === seen) break
      seen = latest!
      yield seen
    }
    if (end!.error) throw end!.error
  } finally {
    left.abort()
  }
}

async function* resultsIn(response: IncomingMessage, notify: (message: string) => void): AsyncGenerator<Watched> {
  let watched: Watched = { columns: [], rows: [] }
  for await (const content of linesOf(response)) {
    if ('end' in content) return
    if ('errors' in content) throw errorOf(content.millrace)
    if ('columns' in content) {
      watched = { columns: content.columns, rows: [] }
      for (const notice of content.notices) notify(notice)
      continue
    }
    const difference = unpack<Difference>(Buffer.from(content.difference, 'base64'))
    watched = { ...watched, rows: applyDifference(watched.rows, difference) }
    yield watched
  }
  throw connectionLost()
}

async function* linesOf(response: IncomingMessage): AsyncGenerator<WatchLine> {
  let unfinished = ''
  try {
    for await (const text of response.setEncoding('utf8') as AsyncIterable<string>) {
      const lines = text.split('\n')
      lines[0] = unfinished + lines[0]
      unfinished = lines.pop()!
      for (const line of lines) if (line) yield JSON.parse(line) as WatchLine
    }
  } catch {
    throw connectionLost()
  }
}

function connectionLost(): ConnectionLost {
  return new ConnectionLost('unreachable', 'The connection to the cluster was lost.')
}
