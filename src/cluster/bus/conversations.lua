function operations.conversations_changed()
  return emit('conversations')
end

function operations.signal(conversation, version, recipients, frame)
  return emit('signal', conversation, version, recipients, frame)
end
