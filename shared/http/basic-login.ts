/** The value of an Authorization header, from `USER:PASSWORD`. */
export function basicLogin(userInfo: string): string {
  return `Basic ${Buffer.from(userInfo).toString('base64')}`
}
