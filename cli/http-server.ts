// What the coordinator's and the workers' HTTP servers have in common.
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { type AddressInfo, isIP } from 'node:net'
import { hostname } from 'node:os'
import { messageOf } from '../shared/base/errors.js'
import { type Endpoint, isTableRoute } from '../shared/security/credentials.js'
import { listen } from './ports.js'

export type Handler = (request: IncomingMessage, response: ServerResponse) => void | Promise<void>

export interface HttpServer {
  readonly port: number
  close(): void
}

export interface Probes {
  /** In Prometheus's text format. */
  metrics(): Promise<string>
  /** Why the process cannot take work, if it cannot. */
  notReady(): string | undefined
}

const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8'
const MACHINE_NAME = hostname().toLowerCase()
const MAX_CONNECTIONS = 4096
/** For a request to arrive. Its answer may take longer. */
const REQUEST_TIMEOUT_MS = 60_000
const PREFLIGHT_HEADERS = {
  'access-control-allow-methods': 'GET',
  'access-control-allow-headers': 'authorization, last-event-id',
  'access-control-max-age': '3600',
}

/** Serves /metrics, /healthz and /readyz, and hands all else to `handler`. */
export async function serveHttp(
  { host, port, credentials }: Endpoint,
  probes: Probes,
  handler?: Handler,
): Promise<HttpServer> {
  const route: Handler = async (request, response) => {
    const reply = (status: number, body: string, type = 'text/plain; charset=utf-8'): void =>
      void response.writeHead(status, { 'content-type': type }).end(body)
    const isAllowedPage = allowsPage(request, credentials.origins)
    const refusal = whyRefused(request, host, credentials.publicHosts ?? [], isAllowedPage)
    if (refusal) return reply(403, `${refusal}\n`)
    if (isAllowedPage) {
      response.setHeader('access-control-allow-origin', request.headers.origin!).setHeader('vary', 'origin')
      if (request.method === 'OPTIONS') {
        response.writeHead(204, PREFLIGHT_HEADERS).end()
        return
      }
    }
    const [path] = request.url!.split('?')
    if (path === '/healthz') return reply(200, 'ok\n')
    if (path === '/readyz') return reply(probes.notReady() ? 503 : 200, `${probes.notReady() ?? 'ok'}\n`)
    if (path === '/metrics') return reply(200, await probes.metrics(), METRICS_TYPE)
    return handler ? handler(request, response) : reply(404, 'Try /metrics, /healthz or /readyz.\n')
  }
  const options = { requestTimeout: REQUEST_TIMEOUT_MS, ...credentials.identity }
  const server = credentials.identity ? (await import('node:https')).createServer(options) : createServer(options)
  server.on('request', async (request: IncomingMessage, response: ServerResponse) => {
    try {
      await route(request, response)
    } catch (error) {
      if (!response.headersSent) response.writeHead(500, { 'content-type': 'text/plain; charset=utf-8' })
      response.end(messageOf(error))
    }
  })
  server.maxConnections = MAX_CONNECTIONS
  await listen(server, host, port)
  return { port: (server.address() as AddressInfo).port, close: () => server.close().closeAllConnections() }
}

/**
 * Keeps out the web pages that the user's browser has open. A page that calls across sites gives itself away by its
 * Origin. One that points its own name at this machine, to pass as the same site, gives itself away by the Host.
 */
function whyRefused(
  { headers: { host = '', origin }, socket }: IncomingMessage,
  listening: string,
  publicHosts: readonly string[],
  isAllowedPage: boolean,
): string | undefined {
  const name = nameIn(host)
  const overLoopback = /^(::ffff:)?127\.|^::1$/.test(socket.localAddress ?? '')
  const ownNames = ['localhost', listening.toLowerCase(), MACHINE_NAME, ...publicHosts.map(nameIn)]
  if (overLoopback && !isIP(name) && !ownNames.includes(name)) {
    return 'The Host header does not name this machine. Call it as localhost or by its address, or give the name of its reverse proxy with --public-host.'
  }
  // A proxy may have replaced the Host, so a page that it served is known by its own name. An Origin leaves out a usual port.
  const ownSites = [host.toLowerCase(), ...publicHosts.map((each) => each.replace(/:(80|443)$/, ''))]
  const sameSite = origin === undefined || ownSites.includes(origin.replace(/^https?:\/\//, ''))
  return sameSite || isAllowedPage
    ? undefined
    : 'Requests from the pages of other sites are refused. --allow-origin lets a site read tables, and --public-host names a reverse proxy.'
}

/** A Host header without its port, and without the brackets of an IPv6 address. */
function nameIn(host: string): string {
  return host
    .toLowerCase()
    .replace(/:\d*$/, '')
    .replace(/^\[(.*)\]$/, '$1')
}

function allowsPage({ url, headers: { origin } }: IncomingMessage, origins: readonly string[] = []): boolean {
  return origin !== undefined && isTableRoute(url!) && (origins.includes(origin) || origins.includes('*'))
}
