// The web console's files. They hold nothing of the cluster's, and so need no token.
import { randomBytes } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { packageFile } from '../../shared/base/package.js'

const FILES = new Map([
  ['/', { name: 'index.html', type: 'text/html' }],
  ['/console/main.js', { name: 'main.js', type: 'text/javascript' }],
  ['/console/style.css', { name: 'style.css', type: 'text/css' }],
  ['/console/icon.svg', { name: 'icon.svg', type: 'image/svg+xml' }],
])

const policy = (nonce: string): string =>
  [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ')

/** Says whether the request was for one of them. */
export async function serveConsoleFile({ method, url }: IncomingMessage, response: ServerResponse): Promise<boolean> {
  const file = FILES.get(url!.split('?')[0])
  if (!file || (method !== 'GET' && method !== 'HEAD')) return false
  const text = await readFile(packageFile(`dist/console/${file.name}`), 'utf8').catch(() => undefined)
  const nonce = randomBytes(16).toString('base64')
  response.writeHead(text === undefined ? 404 : 200, {
    'content-type': `${text === undefined ? 'text/plain' : file.type}; charset=utf-8`,
    'content-security-policy': policy(nonce),
    'cache-control': 'no-store',
    'referrer-policy': 'same-origin',
    'x-content-type-options': 'nosniff',
  })
  if (text === undefined) response.end('This build has no console. Build it with the development packages installed.\n')
  else response.end(file.type === 'text/html' ? text.replace('NONCE', nonce) : text)
  return true
}
