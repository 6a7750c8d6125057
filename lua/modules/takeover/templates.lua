-- The English wording of mails and pages. `{name}` stands for a value; docs/trackalert.md lists them.

---@class Template
---@field subject string For a page, its title.
---@field text string
---@field button? string

local LOGIN = "Time: {time}\nPlace: {place}\nAddress: {remote}\nDevice: {device}"

---@type table<string, Template|table<string, string>>
return {
  owner_alert = {
    subject = "Was this you? A new login to {login}",
    text = "Someone logged in to {login} with the right password, in a way that is unusual for you.\n\n" .. LOGIN
      .. "\n\n{reasons}\n\nThis was me:\n{good_link}\n\nThis was not me:\n{bad_link}\n\n"
      .. "If it was not you, change your password now. These pages never ask for it.\n",
  },
  reasons = {
    new_device = "You have not used this device before.",
    new_provider = "You have not used this internet provider before.",
    new_country = "You have not logged in from this country before.",
    impossible_travel = "Your last login was too far away for you to have travelled there.",
    abusive_address = "This address has also tried to get into other accounts.",
    after_failures = "Many wrong passwords were tried first.",
    denied_before = "You have told us before that a login like this was not yours.",
  },
  ask_good = { subject = "Was this you?", text = "Account: {login}\n" .. LOGIN, button = "Yes, this was me" },
  ask_bad = { subject = "Was this someone else?", text = "Account: {login}\n" .. LOGIN, button = "This was not me" },
  thanks_good = { subject = "Thank you", text = "We have noted that this was you. There is nothing more to do." },
  thanks_bad = {
    subject = "Change your password now",
    text = "We have noted that this was not you. Someone knows the password of {login}, so change it now, "
      .. "and anywhere else that you use it.",
  },
  invalid_link = {
    subject = "This link no longer works",
    text = "It has expired, or a part of it is missing. If the login was not yours, change your password.",
  },
  try_later = { subject = "Please try again later", text = "We cannot take your answer just now." },

  -- For the abuse team.
  alert = {
    subject = "Suspicious login to {login}",
    text = "Account: {login}\n" .. LOGIN .. "\nScore: {score}\nAlert: {id}\n\n{explanations}\n",
  },
  user_confirmation = {
    subject = "Confirmed takeover of {login}",
    text = "The {answered_by} says that this login was not the owner's.\n\nAccount: {login}\n" .. LOGIN
      .. "\nAlert: {id}\n",
  },
  abuse_report = {
    subject = "Abuse report {kind}: {total} entries",
    text = "From {since} to {time}. This mail lists {listed} of {total}.\n\n{entries}\n",
  },
}
