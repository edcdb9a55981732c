/** The one page, which its script fills, and the headers of every answer. */
import { Html } from "../../core/index.js"

/**
 * Only the bundled script runs, and nothing is fetched from elsewhere. `Html` may have `style` attributes and images
 * of its own. A view's CSS is added through the object model, which the policy leaves alone.
 */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "style-src-attr 'unsafe-inline'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'self'"
].join("; ")

export const HEADERS = {
  "content-security-policy": POLICY,
  "x-content-type-options": "nosniff",
  "cross-origin-resource-policy": "same-origin",
  // The page's URL may have the token in it.
  "referrer-policy": "same-origin",
  "cache-control": "no-store"
}

const ICON =
  "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'><rect width='16' height='16' rx='4' fill='#0b7285'/>" +
  "<path d='M3 6q2.5-3 5 0t5 0M3 10.5q2.5-3 5 0t5 0' fill='none' stroke='white' stroke-width='1.5' stroke-linecap='round'/></svg>"

/** Without a `view`, it is the pipeline's page. */
export const pageOf = (view: string | undefined): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Tidetable</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(ICON)}">
<link rel="stylesheet" href="tidetable.css">
<script type="module" src="tidetable.js"></script>
${Html.element("body", { "data-view": view === undefined ? null : JSON.stringify(view) })}
</html>`
