export { serve } from "./serve.js"
export { routes } from "./routes.js"
