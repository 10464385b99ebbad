// Any coordinator takes any request. The leader answers it, and a standby passes it on. During a take-over it waits.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { COORDINATORS_HEADER } from '../../shared/contract/coordinators.js'
import { admits, type Credentials, readTokenOf } from '../../shared/security/credentials.js'
import { sendError, wrongToken } from '../http/api.js'
import { serveConsoleFile } from '../http/console-files.js'
import { Refusal } from '../http/refusal.js'
import { forward } from './forward.js'
import type { Leadership } from './leadership.js'

const LONGEST_WAIT_MS = 10_000
const RETRY_MS = 100

export async function routeRequest(
  leadership: Leadership,
  credentials: Credentials,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if (await serveConsoleFile(request, response)) return
  const isAdmitted = admits(credentials, request.headers.authorization)
  const deadline = performance.now() + LONGEST_WAIT_MS
  while (performance.now() < deadline && !response.destroyed) {
    const { leading, watch, urls } = leadership
    if (leading) {
      if (isAdmitted && urls.length > 1) response.setHeader(COORDINATORS_HEADER, urls.join(','))
      return leading.api.handle(request, response)
    }
    if (!isAdmitted && !readTokenOf(credentials, request.headers.authorization, request.url!))
      return sendError(response, wrongToken())
    try {
      if (watch?.isResponsive && (await forward(request, response, watch.note.contact!, watch.closed))) return
    } catch {
      return reportLostLeader(response)
    }
    await sleep(RETRY_MS)
  }
  const hint = "Try again. If it lasts, this coordinator's log says why."
  sendError(response, new Refusal(503, 'unreachable', 'This coordinator does not lead, and reaches no leader.', hint))
}

function reportLostLeader(response: ServerResponse): void {
  const hint = 'The request may have taken effect. Try again.'
  if (response.headersSent) response.destroy()
  else sendError(response, new Refusal(503, 'unreachable', 'The leading coordinator was lost.', hint))
}
