import { once } from 'node:events'
import { type IncomingHttpHeaders, type IncomingMessage, request as httpRequest, type ServerResponse } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { pipeline } from 'node:stream/promises'
import { trustOnly } from '../../shared/security/pinning.js'
import type { Contact } from '../jobs/term.js'

const CONNECT_TIMEOUT_MS = 2000
/** These describe one connection, and not the message. */
const HOP_HEADERS = ['connection', 'keep-alive', 'transfer-encoding', 'upgrade', 'expect']

function without(headers: IncomingHttpHeaders, names: readonly string[]): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !names.includes(name)))
}

/**
 * Passes a request to the leader, and its answer back. Gives false if no connection was made, and then the request is
 * untouched. Rejects if the exchange breaks off later, or if the signal aborts.
 */
export async function forward(
  request: IncomingMessage,
  response: ServerResponse,
  { url, certificate }: Contact,
  signal: AbortSignal,
): Promise<boolean> {
  // The standby has checked Host and Origin against its own name. The leader takes this one on any of its addresses.
  const headers = { ...without(request.headers, [...HOP_HEADERS, 'origin']), host: 'localhost' }
  const options = { method: request.method, path: request.url, headers, agent: false, signal }
  const sent = certificate ? httpsRequest(url, { ...options, ...trustOnly(certificate) }) : httpRequest(url, options)
  const answered = once(sent, 'response') as Promise<[IncomingMessage]>
  const timer = setTimeout(() => sent.destroy(new Error('it does not answer')), CONNECT_TIMEOUT_MS)
  const connected = once(sent, 'socket').then(([socket]) => once(socket, certificate ? 'secureConnect' : 'connect'))
  try {
    await Promise.race([connected, answered])
  } catch {
    return false
  } finally {
    clearTimeout(timer)
  }
  response.once('close', () => sent.destroy())
  if (request.headers['transfer-encoding']) sent.setHeader('transfer-encoding', 'chunked')
  request.pipe(sent)
  const [answer] = await answered
  response.writeHead(answer.statusCode!, without(answer.headers, HOP_HEADERS)).flushHeaders()
  await pipeline(answer, response)
  return true
}
